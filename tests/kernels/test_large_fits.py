"""Fits that are large enough for quasi-Newton steps, with and without their Hessian."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from glbcore.kernels import DesignMatrix, fit_glm
from helpers import LINKS, draw_rewards, regression


def _newton_step(X, y, name, theta, weights=1.0, offset=0.0):
    """It is zero at the optimum. Also gives the Hessian."""
    _, _, mean, slope = LINKS[name]
    z = X @ theta + offset
    hessian = (X.T * (weights * slope(z))) @ X + np.eye(len(theta))
    return np.linalg.solve(hessian, (weights * (mean(z) - y)) @ X + theta), hessian


def _error(X, y, name, theta, *extras):
    return np.linalg.norm(_newton_step(X, y, name, theta, *extras)[0]) / np.linalg.norm(theta)


@pytest.mark.parametrize("name", ["logistic", "probit", "poisson", "identity"])
@pytest.mark.parametrize(("n", "dim"), [(40_000, 27), (1500, 170), (300, 400)])
def test_both_reach_the_optimum(core, rng, name, n, dim):
    X, y = regression(rng, name, n, dim, norm=dim**0.5)
    whole, bare = (fit_glm(X, y, LINKS[name][0], hessian=wanted) for wanted in (True, False))
    assert (whole.converged, bare.converged, bare.hessian.shape) == (True, True, (0, 0))
    assert _error(X, y, name, whole.theta) < 1e-11
    assert _error(X, y, name, bare.theta) < 1e-6
    hessian = _newton_step(X, y, name, whole.theta)[1]
    assert_allclose(whole.hessian, hessian, atol=1e-7 * hessian.max())


@pytest.mark.parametrize("trouble", ["correlated", "scales", "huge row", "rare column", "sorted"])
def test_hard_data_without_the_hessian(core, rng, trouble):
    X = rng.normal(size=(6000, 40))
    y = draw_rewards(rng, "logistic", X[:, :4].sum(axis=1))
    if trouble == "correlated":
        X = X.cumsum(axis=1)
    elif trouble == "scales":
        X *= 10 ** rng.uniform(-4, 4, 40)
    elif trouble == "huge row":
        X[77] *= 1e9
    elif trouble == "rare column":
        X[3:, 5] = 0
    else:
        X, y = X[y.argsort()], np.sort(y)
    expected = fit_glm(X, y, start=np.zeros(40)).theta  # With a start, by Newton's method alone.
    fit = fit_glm(X, y, hessian=False)
    assert fit.converged
    assert_allclose(np.delete(X, 77, 0) @ (fit.theta - expected), 0, atol=1e-4)


@pytest.mark.parametrize("trouble", ["rare columns", "heavy tails", "correlated"])
@pytest.mark.parametrize(("n", "dim"), [(60_000, 21), (22_000, 50)])
def test_rows_that_a_thinned_hessian_misjudges(core, rng, trouble, n, dim):
    X = rng.standard_t(2.5 if trouble == "heavy tails" else 100, (n, dim))
    if trouble == "rare columns":
        X *= rng.random((n, dim)) < np.geomspace(1, 3 / n, dim)
    elif trouble == "correlated":
        X = X.cumsum(axis=1)
    y = draw_rewards(rng, "logistic", X @ rng.normal(size=dim) / dim**0.5)
    whole, bare = (fit_glm(X, y, hessian=wanted) for wanted in (True, False))
    assert _error(X, y, "logistic", whole.theta) < 1e-9
    assert _error(X, y, "logistic", bare.theta) < 1e-6
    hessian = _newton_step(X, y, "logistic", whole.theta)[1]
    assert_allclose(whole.hessian, hessian, atol=1e-6 * hessian.max())


def test_a_huge_count_row_that_the_thinned_start_misses(core):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(9000, 13))
        y = rng.poisson(np.exp(X @ rng.normal(size=13) / 4)).astype(float)
        X[rng.integers(len(X))] *= 300
        fit = fit_glm(X, y, "poisson", hessian=False)
        assert fit.converged
        assert_allclose(fit.theta, fit_glm(X, y, "poisson").theta, atol=1e-5)
        assert _error(X, y, "poisson", fit.theta) < 1e-5


@pytest.mark.parametrize("gap", [1e-2, 1e-3, 1e-4])
def test_columns_that_differ_in_a_few_rows(core, rng, gap):
    X = rng.normal(size=(4000, 150)) * 10
    X[:, 0] = X[:, 1]
    X[:10, 0] += gap * 10 * rng.normal(size=10)
    y = X @ rng.normal(size=150) / 120 + rng.normal(size=4000)
    exact = np.linalg.solve(X.T @ X + 0.01 * np.eye(150), y @ X)
    fit = fit_glm(X, y, LINKS["identity"][0], 0.01, hessian=False)
    assert np.linalg.norm(fit.theta - exact) < 1e-3 * np.linalg.norm(exact)


def test_weights_and_offsets(core, rng):
    X, y = regression(rng, "logistic", 9000, 30, norm=5)
    weights, offset = rng.integers(0, 4, 9000), rng.normal(size=9000)
    fit = fit_glm(X, y, weights=weights, offset=offset, hessian=False)
    assert _error(X, y, "logistic", fit.theta, weights, offset) < 1e-6


@pytest.mark.parametrize(("n", "dim"), [(50, 3), (700, 13), (9000, 30)])
def test_single_precision_gives_the_result_of_its_values(core, rng, n, dim):
    X, y = regression(rng, "logistic", n, dim)

    def results(rows):
        design = DesignMatrix(dim)
        design.add_many(rows)
        fits = (fit_glm(rows, y, hessian=wanted).theta for wanted in (True, False))
        return np.concatenate([*fits, design.norms(rows)])

    singles = X.astype(np.float32)
    assert_array_equal(results(singles), results(singles.astype(float)))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("shape", [(50, 3), (30_000, 5), (30_000, 13)])
def test_a_bad_feature_is_named_wherever_it_is(backend, rng, shape, dtype):
    X, y = rng.normal(size=shape).astype(dtype), rng.random(shape[0]) < 0.5
    for row, value in (0, np.nan), (27, np.inf), (len(X) - 1, 2e15):
        bad, unused = X.copy(), np.arange(len(X)) != row
        bad[row, -1] = value
        for options in {}, {"hessian": False}, {"start": X[1]}, {"weights": unused}:
            with pytest.raises(ValueError, match=rf"X\[{row}, {shape[1] - 1}\] is"):
                fit_glm(bad, y, backend=backend, **options)
