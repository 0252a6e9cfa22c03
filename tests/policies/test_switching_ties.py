"""Where a switching criterion is met exactly, every backend does what exact arithmetic does."""

from fractions import Fraction

import numpy as np
import pytest

import glbcore

ROUNDS = 400
ONES, ZEROS = np.ones((ROUNDS, 1, 1)), np.zeros((ROUNDS, 1))


@pytest.mark.parametrize("ridge", range(1, 9))
@pytest.mark.parametrize("factor", [Fraction(2), Fraction(3, 2), Fraction(5, 4)], ids=str)
def test_a_determinant_that_lands_on_the_factor_makes_no_switch(backend, ridge, factor):
    """H is ridge + t after t rounds."""
    expected, fitted, version = [], 0, 0
    for t in range(ROUNDS):
        if ridge + t > factor * (ridge + fitted) or t >= 2 * fitted + 8:
            fitted, version = t, version + 1
        expected.append(version)
    options = {"ridge": ridge, "constants": {"det_factor": float(factor)}, "backend": backend}
    policy = glbcore.RSGLinUCB(1, link=glbcore.Link.identity(-1, 1), **options)
    assert policy.run(ONES, ZEROS).versions.tolist() == expected


@pytest.mark.parametrize("rounds", range(2, 40))
def test_a_width_that_lands_on_the_threshold_is_a_warm_up_round(backend, rounds):
    """V is 1 + t after t such rounds, so the last of them has a squared width of 1 / rounds."""
    constants = {"probe_threshold": 1 / rounds, "det_factor": 1e9}
    options = {"horizon": ROUNDS, "param_norm": 1, "ridge": 1, "constants": constants}
    policy = glbcore.RSGLinUCB(1, preset="paper", backend=backend, **options)
    policy.run(ONES, ZEROS)
    assert policy.n_updates == rounds
