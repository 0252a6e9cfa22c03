import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from glbcore.study import _capacity


def _fits(available, caps):
    """Whether everyone can have a seat, by matching."""
    seats = np.repeat(
        available, [caps.get(k, len(available)) for k in range(available.shape[1])], 1
    )
    return seats[optimize.linear_sum_assignment(seats, maximize=True)].sum() == len(available)


def test_caps_are_never_passed_and_only_impossible_ones_are_refused(rng):
    refused = 0
    for case in range(250):
        n, k = rng.integers(1, 25), rng.integers(2, 6)
        available = (rng.random((n, k)) < 0.6) | np.eye(k, dtype=bool)[rng.integers(0, k, n)]
        chances = (
            rng.dirichlet(np.full(k, rng.choice([0.05, 1])), n) * available + 1e-30 * available
        )
        chances /= chances.sum(axis=1, keepdims=True)
        caps = {arm: int(rng.integers(1, 2 + 2 * n // k)) for arm in range(rng.integers(1, k + 1))}
        if not _fits(available, caps):
            refused += 1
            with pytest.raises(ValueError, match="no room"):
                _capacity.within(chances, available, caps, "abcde")
            continue
        arms = _capacity.draw(_capacity.within(chances, available, caps, "abcde"), caps, case)
        assert available[np.arange(n), arms].all()
        assert all((arms == arm).sum() <= cap for arm, cap in caps.items())
    assert 20 < refused < 150


@pytest.mark.parametrize("caps", [{0: 2}, {0: 2, 1: 3, 2: 1, 3: 3}])
def test_frequencies_match_the_reported_chances(rng, caps):
    given = rng.dirichlet([3, 1, 1, 1], 9)
    chances = _capacity.within(given, np.ones((9, 4), bool), caps, "abcd")
    seen = np.mean([np.eye(4)[_capacity.draw(chances, caps, key)] for key in range(800)], axis=0)
    assert np.abs((seen - chances) / np.sqrt(chances * (1 - chances) / 800)).max() < 3.7
    factors = chances / given
    assert_allclose(factors / factors[:, :1], np.tile(factors[0] / factors[0, 0], (9, 1)))
