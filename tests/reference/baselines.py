"""GLOC, GLM-UCB and ECOLog from their formulas, with dense inverses and SciPy's solvers.

Each is a generator: it yields the index function and θ, and is sent (x, reward).
"""

import numpy as np
from scipy import optimize, special

DELTA, SIGMA = 0.01, 0.5


def _norms(arms, matrix):
    return np.sqrt(np.einsum("ki,ij,kj->k", arms, np.linalg.inv(matrix), arms))


def _on_ball(objective, start, s):
    inside = {"type": "ineq", "fun": lambda t: s**2 - t @ t, "jac": lambda t: -2 * t}
    return optimize.minimize(
        objective, start, method="SLSQP", jac=True, constraints=inside, tol=1e-15
    ).x


def _proximal(center, matrix, x, labels, s):
    def objective(theta):
        gap, z = theta - center, x @ theta
        value = gap @ matrix @ gap / 2 + sum(np.logaddexp(0, z) - r * z for r in labels)
        return value, matrix @ gap + sum(special.expit(z) - r for r in labels) * x

    return _on_ball(objective, center, s)


def gloc(d, s, mean, slope, ridge=1.0):
    c, v, b, theta = slope(s), ridge * np.eye(d), np.zeros(d), np.zeros(d)
    regret, squares = 2 * c * s**2 * ridge, 0.0
    while True:
        estimate = np.linalg.solve(v, b)
        root = np.sqrt(1 + 2 * regret / c + 4 * SIGMA**4 / (c**4 * DELTA**2))
        beta = 1 + 4 * regret / c + 8 * SIGMA**2 / c**2 * np.log(2 / DELTA * root)
        beta += ridge * s**2 - (squares - estimate @ b)
        x, r = yield estimate, lambda z: z, np.sqrt(beta), v
        z = x @ theta
        v, b, squares, g = v + np.outer(x, x), b + z * x, squares + z**2, mean(z) - r
        regret += g**2 * x @ np.linalg.solve(v, x) / (2 * c)
        theta = _proximal(theta - g / c * np.linalg.solve(v, x), v, x, [], s)


def glm_ucb(d, s, mean, slope, ridge=1.0):
    c, X, y, theta = slope(s), np.empty((0, d)), np.empty(0), np.zeros(d)
    while True:
        noisy = SIGMA * np.sqrt(d * np.log((1 + len(y) * c / ridge) / DELTA))
        width = 2 * slope(0) / c * (np.sqrt(ridge * c) * s + noisy)
        x, r = yield theta, mean, width, ridge / c * np.eye(d) + X.T @ X
        X, y = np.vstack([X, x]), np.append(y, r)
        theta = optimize.root(lambda t, X, y: (mean(X @ t) - y) @ X + ridge * t, theta, (X, y)).x


def ecolog(d, s, mean, slope, ridge=10.0):
    w, theta, total, t = ridge * np.eye(d), np.zeros(d), 0.0, 0
    while True:
        gamma = ridge**0.5 / 2 + 2 / ridge**0.5 * np.log(2 * np.sqrt(1 + t / (4 * ridge)) / DELTA)
        x, r = yield theta, mean, np.sqrt(2 * ridge * s**2 + (1 + s) ** 2 * gamma + total), w
        theta = _proximal(theta, w, x, [r], s)
        w = w + slope(x @ theta) * np.outer(x, x)
        bar = _proximal(theta, w, x, [0, 1], s)
        loss_bar, loss = (np.logaddexp(0, x @ u) - r * x @ u for u in (bar, theta))
        total += 2 * (1 + s) * (loss_bar - loss) - np.sqrt((theta - bar) @ w @ (theta - bar)) / 2
        t += 1


def index(state, arms, exploration):
    theta, scale, width, matrix = state
    return scale(arms @ theta) + exploration * width * _norms(arms, matrix)
