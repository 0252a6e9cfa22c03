import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from glbcore.kernels import g_optimal_design


def _max_variance(coordinates, weights):
    moments = (coordinates.T * weights) @ coordinates
    return np.einsum("ki,ij,kj->k", coordinates, np.linalg.inv(moments), coordinates).max()


@given(
    k=st.integers(1, 70),
    rank=st.integers(1, 12),
    spare=st.integers(0, 9),
    tol=st.sampled_from([1e-1, 1e-2, 1e-6]),
    scaled=st.booleans(),
)
def test_the_certificate_holds_at_any_rank(backend, k, rank, spare, tol, scaled):
    rng, rank = np.random.default_rng([k, rank, spare]), min(rank, k)
    coordinates = rng.normal(size=(k, rank))
    arms = coordinates @ np.linalg.qr(rng.normal(size=(rank + spare, rank)))[0].T
    arms *= 10.0 ** rng.integers(-12, 13, rank + spare) if scaled else 1
    design = g_optimal_design(arms, tol, backend=backend)
    assert design.rank == rank
    assert design.weights.min() >= 0
    assert design.weights.sum() == pytest.approx(1, abs=1e-14)
    assert design.max_variance == pytest.approx(_max_variance(coordinates, design.weights))
    assert rank * (1 - 1e-12) <= design.max_variance <= rank * (1 + tol)


def test_quadratic_regression_puts_a_third_on_the_ends_and_the_middle(backend):
    weights = g_optimal_design(np.vander(np.linspace(-1, 1, 11), 3), 1e-9, backend=backend).weights
    assert_allclose(weights, np.isin(np.arange(11), [0, 5, 10]) / 3, atol=1e-6)


@pytest.mark.parametrize(
    ("arms", "weights"),
    [
        ([[1, 0, 0], [5, 1e-3, 0], [0, 7, 9]], [1 / 3] * 3),
        ([[1, 0], [0, 0], [0, 1], [1, 0]], [0.25, 0, 0.5, 0.25]),
        ([[2.0], [1.0], [-2.0]], [0.5, 0, 0.5]),
        ([[0, 0], [0, 0]], [0.5, 0.5]),
        ([[3, 4]], [1]),
    ],
    ids=["independent", "copy and zero", "opposite", "all zero", "one"],
)
def test_special_sets(backend, arms, weights):
    assert_allclose(g_optimal_design(arms, backend=backend).weights, weights)


def test_backends_agree_even_when_all_lengths_tie(core, rng):
    for arms in rng.normal(size=(30, 20, 5)):
        arms /= np.linalg.norm(arms, axis=1, keepdims=True)
        expected = g_optimal_design(arms, backend="numpy").weights
        assert_allclose(g_optimal_design(arms, backend="native").weights, expected, atol=1e-10)


def test_bad_input():
    with pytest.raises(ValueError, match="arms is empty"):
        g_optimal_design([])
    with pytest.raises(ValueError, match="tol must be"):
        g_optimal_design([[1]], 0)
