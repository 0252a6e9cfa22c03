"""Algorithm 2 of arXiv 2404.06831, line by line, with dense matrices and SciPy's solvers.

It shares no code with glbcore. The GLM here is the binomial one: R trials, logistic for R = 1.
"""

import pickle
from collections import Counter

import numpy as np
from scipy import optimize, special

# SciPy's solvers are slow, and each backend's test poses the same problems.
_SOLVED = {}


def norms(arms, matrix):
    """‖x‖ in the inverse of `matrix`, for each arm."""
    inverse = np.linalg.inv(matrix)
    return np.array([np.sqrt(x @ inverse @ x) for x in arms])


class GLM:
    """The loss, the MLE and the projections of the paper's section 2 and its last appendix."""

    def __init__(self, d, R, lam, projection):
        self.d, self.R, self.lam, self.projection = d, R, lam, projection

    def mu(self, z):
        return self.R * special.expit(z)

    def mu_dot(self, z):
        return self.R * special.expit(z) * special.expit(-z)

    def loss(self, theta, X, r):
        z = X @ theta
        return np.sum(self.R * np.logaddexp(0, z) - r * z) + self.lam / 2 * theta @ theta

    def g(self, theta, X):
        return X.T @ self.mu(X @ theta) + self.lam * theta

    def H(self, theta, X):
        return (X.T * self.mu_dot(X @ theta)) @ X + self.lam * np.eye(self.d)

    def mle(self, X, r):
        found = optimize.root(
            lambda theta: self.g(theta, X) - X.T @ r,
            np.zeros(self.d),
            jac=lambda theta: self.H(theta, X),
            method="lm",
        )
        assert np.abs(found.fun).max() < 1e-6
        return found.x

    def estimate(self, rounds, center, shape, radius):
        """The MLE of (x, r) pairs within ‖θ − center‖ in `shape` ≤ radius, and whether it moved."""
        key = pickle.dumps((self, rounds, center, shape, radius))
        if key not in _SOLVED:
            _SOLVED[key] = self.projected_mle(rounds, center, shape, radius)
        return _SOLVED[key]

    def projected_mle(self, rounds, center, shape, radius):
        X, r = np.array([x for x, _ in rounds]), np.array([r for _, r in rounds])
        tilde = self.mle(X, r)
        if (tilde - center) @ shape @ (tilde - center) <= radius**2:
            return tilde, False

        def distance(theta):
            gap = self.g(theta, X) - self.g(tilde, X)
            return gap @ np.linalg.solve(self.H(theta, X), gap)

        # θ = center + axes·u maps the unit ball on the ellipsoid.
        axes = radius * np.linalg.cholesky(np.linalg.inv(shape))

        def minimise(objective, start):
            return optimize.minimize(
                lambda u: objective(center + axes @ u),
                start,
                method="SLSQP",
                jac="3-point",
                constraints={"type": "ineq", "fun": lambda u: 1 - u @ u, "jac": lambda u: -2 * u},
                options={"ftol": 1e-14, "maxiter": 200},
            ).x

        u = minimise(lambda theta: self.loss(theta, X, r), np.zeros(self.d))
        if self.projection == "nonconvex":
            u = minimise(distance, u)
        return center + axes @ u, True


def printed_constants(d, T, S, R, kappa, delta):
    gamma = 25 * R**2 * S**1.5 * np.sqrt(d * np.log(S * T / delta))
    return {
        "ridge": d * R**2 * np.log(T / delta) / S,
        "gamma": gamma,
        "probe_threshold": 1 / (gamma**2 * kappa * R**2),
        "bonus": 150 * R * np.sqrt(d * S * np.log(S * T / delta)),
        "det_factor": 2.0,
        "slope_scale": 1 / np.e,
    }


class RSGLinUCB:
    """Call `best_arms`, then `play`, each round. `seen` counts the branches that were taken."""

    def __init__(self, d, T, S, R, kappa, delta=0.01, projection="nonconvex", **replaced):
        self.c = printed_constants(d, T, S, R, kappa, delta) | replaced
        if "probe_threshold" not in replaced:
            self.c["probe_threshold"] = 1 / (self.c["gamma"] ** 2 * kappa * R**2)
        self.d, self.S, self.kappa = d, S, kappa
        self.glm = GLM(d, R, self.c["ridge"], projection)
        self.V = self.H = self.H_tau = self.c["ridge"] * np.eye(d)
        self.theta_o = self.theta_tau = np.zeros(d)
        self.rounds_o, self.other_rounds = [], []
        self.criterion_one = False
        self.seen = Counter()

    def best_arms(self, arms, tolerance=1e-6):
        """The positions of the arms that attain this round's argmax."""
        c = self.c
        width = norms(arms, self.V)
        self.criterion_one = width.max() ** 2 >= c["probe_threshold"]
        criterion_two = np.linalg.det(self.H) > c["det_factor"] * np.linalg.det(self.H_tau)
        if self.criterion_one:
            self.seen["criterion I"] += 1
            self.seen["criterion I while II is due"] += int(criterion_two)
            return np.flatnonzero(width >= width.max() - tolerance)

        radius = c["gamma"] * np.sqrt(self.kappa)
        if criterion_two:
            self.H_tau = self.H
            self.theta_tau, moved = self.glm.estimate(
                self.other_rounds, self.theta_o, self.V, radius
            )
            self.seen["criterion II"] += 1
            self.seen["theta_tau projected" if moved else "theta_tau feasible"] += 1

        ucb_o = arms @ self.theta_o + radius * width
        lcb_o = arms @ self.theta_o - radius * width
        eliminated = ucb_o < lcb_o.max()
        ucb = arms @ self.theta_tau + c["bonus"] * norms(arms, self.H_tau)
        self.seen["elimination changes the choice"] += int(eliminated[ucb.argmax()])
        ucb[eliminated] = -np.inf
        return np.flatnonzero(ucb >= ucb.max() - tolerance)

    def play(self, x, r):
        if self.criterion_one:
            self.rounds_o.append((x, r))
            self.V = self.V + np.outer(x, x)
            self.theta_o, moved = self.glm.estimate(
                self.rounds_o, np.zeros(self.d), np.eye(self.d), self.S
            )
            self.seen["theta_o projected" if moved else "theta_o feasible"] += 1
        else:
            self.other_rounds.append((x, r))
            weight = self.c["slope_scale"] * self.glm.mu_dot(x @ self.theta_o)
            self.H = self.H + weight * np.outer(x, x)
