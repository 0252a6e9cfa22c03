"""Algorithm 1 of arXiv 2404.06831, line by line, with dense matrices and SciPy's solvers.

As in the paper's analysis, every MLE has the ridge and is projected on the ball of radius S.
"""

import math
from collections import Counter

import numpy as np

from reference.distributional import DistributionalDesign, g_optimal
from reference.rs_glinucb import GLM, norms


def printed_constants(d, T, S, R):
    return {
        "ridge": 20 * R * d * math.log(T),
        "gamma": 30 * (R * S) ** 1.5 * math.sqrt(d * math.log(T)),
    }


def printed_batch_lengths(d, T, S, kappa, gamma, M):
    """τ_1, …, τ_M, neither rounded nor cut at T."""
    few = math.log2(math.log2(T)) >= M
    alpha = T ** (1 / (2 * (1 - 2 ** (-M + 1)))) if few else 2 * math.sqrt(T)
    tau = [(math.sqrt(kappa) * math.exp(3 * S) * d**2 * gamma**2 / S * alpha) ** (2 / 3), alpha]
    while len(tau) < M:
        tau.append(alpha * math.sqrt(tau[-1]))
    return tau


class BGLinCB:
    """Call `probabilities`, then `play`, each round. `seen` counts the branches that were taken."""

    def __init__(self, d, batch_sizes, S, R, kappa, backend, projection="nonconvex", **replaced):
        self.T = sum(batch_sizes)
        constants = printed_constants(d, self.T, S, R) | replaced
        self.lam, self.gamma = constants["ridge"], constants["gamma"]
        self.d, self.S, self.R, self.kappa = d, S, R, kappa
        self.batch_sizes, self.backend = batch_sizes, backend
        self.glm = GLM(d, R, self.lam, projection)
        self.k = 1
        self.bounds = []  # (θ, width, matrix) of UCB_j and LCB_j, for j < k
        self.design = None  # π_k, when it is not the G-optimal design
        self.rounds, self.scaled_sets = [], []
        self.K = 0
        self.seen = Counter()

    def slope_over_beta(self, arms):
        width = self.gamma * np.sqrt(self.kappa) * norms(arms, self.V)
        self.seen["beta from 2S"] += int(np.sum(width > 2 * self.S))
        self.seen["beta from the width"] += int(np.sum(width < 2 * self.S))
        beta = np.exp(self.R * np.minimum(2 * self.S, width))
        return self.glm.mu_dot(arms @ self.theta_w) / beta

    def probabilities(self, arms):
        self.K = max(self.K, len(arms))
        if self.k == 1:
            return g_optimal(arms, self.backend)

        alive = np.arange(len(arms))
        for j, (theta, width, matrix) in enumerate(self.bounds, start=1):
            X = arms[alive]
            ucb = X @ theta + width * norms(X, matrix)
            lcb = X @ theta - width * norms(X, matrix)
            eliminated = ucb < lcb.max()
            self.seen[f"eliminated by batch {j}"] += int(eliminated.sum())
            alive = alive[~eliminated]

        scaled = np.sqrt(self.slope_over_beta(arms[alive]))[:, None] * arms[alive]
        self.scaled_sets.append(scaled)
        probabilities = np.zeros(len(arms))
        if self.design is None:
            probabilities[alive] = g_optimal(scaled, self.backend)
        else:
            probabilities[alive] = self.design.probabilities(scaled)
            self.seen["mixture"] += int(len(alive) > 1)
            self.seen["mixture of stages"] += int(len(alive) > 1 and len(self.design.stages) > 1)
        return probabilities

    def play(self, x, r):
        self.rounds.append((x, r))
        if self.k < len(self.batch_sizes) and len(self.rounds) == self.batch_sizes[self.k - 1]:
            self.end_batch()

    def end_batch(self):
        eye = np.eye(self.d)
        half = math.ceil(len(self.rounds) / 2)  # The paper leaves an odd batch open.
        A = self.rounds if self.k == 1 else self.rounds[:half]
        X = np.array([x for x, _ in A])
        self.theta, moved = self.glm.estimate(A, np.zeros(self.d), eye, self.S)
        name = "theta_w" if self.k == 1 else "theta_k"
        self.seen[f"{name} projected" if moved else f"{name} feasible"] += 1
        if self.k == 1:
            self.theta_w, self.V = self.theta, self.lam * eye + X.T @ X
            self.bounds.append((self.theta_w, self.gamma * np.sqrt(self.kappa), self.V))
        else:
            H = self.lam * eye + (X.T * self.slope_over_beta(X)) @ X
            self.bounds.append((self.theta, self.gamma, H))
            B = self.scaled_sets[half:]
            self.design = DistributionalDesign(B, 1 / self.T, self.K, self.backend)
        self.k += 1
        self.rounds, self.scaled_sets = [], []
