import json

import pytest

from vagal_device.board import settings

GOOD = {"secret": "ab" * 32, "heart_pin": 36, "format": 1}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"secret": "ab"}, "secret"),
        ({"heart_pin": None}, "heart_pin"),
        ({"heart_pin": "36"}, "heart_pin"),
        ({"breath_channel": 1}, "breath_pin"),
        ({"watchdog_s": -1}, "watchdog_s"),
        ({"sensor": 3}, "sensor"),
    ],
)
def test_a_bad_setting_is_named(change, words):
    with pytest.raises(ValueError, match=words):
        settings.check(GOOD | change)


@pytest.fixture
def board_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "settings.json").write_text(json.dumps(GOOD))
    return tmp_path


@pytest.mark.parametrize("text", [b'{"secret": "00"}', b'{"heart_pin": 4}', b"[]", b"{", b""])
def test_a_host_can_override_only_signal_processing(board_folder, text):
    settings.override(b'{"mains_hz": 60}')
    with pytest.raises(ValueError):  # noqa: PT011
        settings.override(text)
    assert settings.load()["dsp"]["mains_hz"] == 60


def test_torn_overrides_do_not_keep_the_board_from_starting(board_folder):
    (board_folder / "session.json").write_text('{"mains_')
    assert settings.load()["overrides"] == {}
