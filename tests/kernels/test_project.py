import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from glbcore.kernels import fit_glm, project
from helpers import LINKS, regression

RIDGE = 0.7


def _problem(name, seed, ellipsoid):
    rng = np.random.default_rng(seed)
    link, integral, mean, slope = LINKS[name]
    X, y = regression(rng, name, 150, 4, norm=3.0)
    X *= [1, 1, 0.3, 2]
    target = fit_glm(X, y, link, RIDGE).theta
    root = rng.normal(size=(4, 4))
    shape = root @ root.T + 0.05 * np.eye(4) if ellipsoid else np.eye(4)
    center = 0.3 * rng.normal(size=4) if ellipsoid else np.zeros(4)
    radius = rng.uniform(0.1, 0.9) * np.sqrt((target - center) @ shape @ (target - center))

    def loss(theta):
        return (integral(X @ theta) - y * (X @ theta)).sum() + RIDGE / 2 * theta @ theta

    def hessian(theta):
        return (X.T * slope(X @ theta)) @ X + RIDGE * np.eye(4)

    def mismatch(theta):
        gap = (mean(X @ theta) - mean(X @ target)) @ X + RIDGE * (theta - target)
        return gap @ np.linalg.solve(hessian(theta), gap)

    region = (center, shape) if ellipsoid else (None, None)
    arguments = X, y, target, radius, *region, link, RIDGE
    return arguments, center, shape, radius, {"convex": loss, "nonconvex": mismatch}, hessian


@pytest.mark.parametrize("ellipsoid", [False, True])
@pytest.mark.parametrize("name", LINKS)
@pytest.mark.parametrize("seed", range(2))
def test_against_slsqp_and_the_optimality_conditions(backend, name, seed, ellipsoid):
    arguments, center, shape, radius, objectives, hessian = _problem(name, seed, ellipsoid)
    inside = {"type": "ineq", "fun": lambda t: 1 - (t - center) @ shape @ (t - center) / radius**2}
    start, values = center, {}
    for method, objective in objectives.items():
        result = project(*arguments, method, backend=backend)
        theta, normal = result.theta, shape @ (result.theta - center)
        peer = optimize.minimize(objective, start, method="SLSQP", constraints=inside, tol=1e-12)
        gradient = np.array([objective(theta + h) - objective(theta - h) for h in 1e-6 * np.eye(4)])

        assert result.converged
        assert inside["fun"](theta) == pytest.approx(0, abs=1e-9)
        # SLSQP may stop slightly outside the region.
        rival = objective(center + (peer.x - center) / np.sqrt(max(1, 1 - inside["fun"](peer.x))))
        assert objective(theta) <= rival + 1e-9 * abs(rival)
        assert_allclose(
            gradient / np.linalg.norm(gradient), -normal / np.linalg.norm(normal), atol=1e-4
        )
        assert_allclose(result.hessian, hessian(theta), rtol=1e-9, atol=1e-9)
        start, values[method] = theta, objectives["nonconvex"](theta)
    assert values["nonconvex"] <= values["convex"] * (1 + 1e-12)


@pytest.mark.parametrize("method", ["convex", "nonconvex"])
def test_a_feasible_point_is_its_own_projection(backend, rng, method):
    X, y = regression(rng, "logistic", 50, 3)
    result = project(X, y, [0.1, 0.2, 0.3], 1.0, method=method, backend=backend)
    assert_array_equal(result.theta, [0.1, 0.2, 0.3])
    assert result.iterations == 0


def test_without_rows_it_is_the_euclidean_projection(backend):
    result = project(np.empty((0, 2)), [], [3.0, 4.0], 1.0, backend=backend)
    assert_allclose(result.theta, [0.6, 0.8])


@pytest.mark.parametrize("method", ["convex", "nonconvex"])
def test_separable_data_far_outside(backend, rng, method):
    X = rng.normal(size=(100, 3))
    y = X[:, 0] > 0
    theta = fit_glm(X, y, ridge=1e-8).theta
    result = project(X, y, theta, 2.0, ridge=1e-8, method=method, backend=backend)
    assert np.linalg.norm(result.theta) == pytest.approx(2.0)
    assert result.theta[0] > 1.8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radius": 0}, "radius must be"),
        ({"shape": [[1, 2], [2, 1]]}, "not positive definite"),
        ({"shape": [[1, 0.5], [0, 1]]}, "not symmetric"),
        ({"center": [0]}, "center has shape"),
        ({"method": "exact"}, "method must be one of"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        project(np.eye(2), [0, 1], [3, 3], **{"radius": 1, **options})
