import io

import numpy as np
import pytest

from tests.ecg_cases import ENGINES, heart


def table(outcome):
    assert outcome.code == 0, outcome.err
    assert outcome.out.startswith("time_s,good\n")
    return np.loadtxt(io.StringIO(outcome.out), delimiter=",", skiprows=1, ndmin=2).T


@pytest.mark.parametrize("engine", ENGINES)
def test_two_good_rows_bound_a_true_interval(cli, engine):
    ecg = heart()
    np.savetxt("ecg.csv", np.where(abs(ecg.time_s - 20) < 3, 0, ecg.mv), header="ECG", comments="")
    time_s, good = table(cli("detect", "ecg.csv", "--fs", 250, "--engine", engine))
    intervals_s = np.diff(time_s)[good[1:] + good[:-1] == 2]
    assert len(intervals_s) > 30
    assert intervals_s.max() < np.diff(ecg.beat_s).max() + 0.001


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("name", "options", "bpm"),
    [
        ("biopac_5.acq", (), 66),
        ("opensignals_ecg.txt", (), 78),
        ("synthetic_ecg.edf", (), 60),
        ("watch_ecg_512hz.csv", ("--fs", 512), 45),
    ],
)
def test_files_as_users_bring_them(cli, data, engine, name, options, bpm):
    time_s, good = table(cli("detect", data / "files" / name, *options, "--engine", engine))
    assert 60 / np.diff(time_s[good == 1]).mean() == pytest.approx(bpm, abs=1.5)
    assert np.count_nonzero(good == 0) <= 4


def test_no_heartbeat_is_said_in_words(cli, data):
    outcome = cli("detect", data / "files/ad8232_hum_only.csv")
    assert (outcome.code, ",1\n" in outcome.out) == (0, False)
    assert "No heartbeat" in outcome.err


def test_a_list_of_beats_is_passed_on(cli):
    np.savetxt("beats.csv", np.arange(1, 30) * 0.8, header="time_s", comments="")
    outcome = cli("detect", "beats.csv")
    np.testing.assert_allclose(table(outcome)[0], np.arange(1, 30) * 0.8)
    assert "no signal" in outcome.err


def test_a_missing_file(cli):
    outcome = cli("detect", "nothing.csv")
    assert (outcome.code, outcome.out) == (2, "")
    assert "nothing.csv" in outcome.err
