"""Floors on real recordings: every third of CapnoBase, and both resting belts."""

import dataclasses

import numpy as np

from tests.benchmarks import breathing


def test_rate_and_lambda_from_the_ecg_alone(data):
    errors, differences = [], []
    for path, source in list(breathing.recordings("capnobase").items())[::3]:
        alone = dataclasses.replace(source, breath=None)
        board = breathing.board_windows(alone)
        errors.extend(breathing.rate_errors(path, board))
        differences.extend(breathing.lambda_differences(alone, board))
    assert np.nanmean(errors) <= 1.0
    assert np.isfinite(errors).mean() >= 0.85
    assert np.mean(differences) <= 0.03


def test_lambda_with_a_belt(data):
    for source in breathing.recordings("neurokit").values():
        differences = breathing.lambda_differences(source, breathing.board_windows(source))
        assert len(differences) > 50
        assert differences.mean() <= 0.03
