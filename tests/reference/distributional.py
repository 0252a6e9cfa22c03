"""The distributional design of Ruan, Yang and Zhou (arXiv 2007.01980), one set at a time.

Only the G-optimal weights come from glbcore: at their tolerance they are not unique.
"""

import math

import numpy as np

from glbcore.kernels import g_optimal_design


def g_optimal(arms, backend):
    return g_optimal_design(arms, backend=backend).weights


def second_moment(arms, probabilities):
    return (arms.T * probabilities) @ arms


def variances(arms, M):
    return np.sum((arms @ M) * arms, axis=1)


def softmax(arms, M, alpha):
    powers = variances(arms, M) ** alpha
    return powers / powers.sum()


def core_set(sets, lam, backend):
    """The positions of the sets that are kept."""
    d = sets[0].shape[1]
    Q = [second_moment(X, g_optimal(X, backend)) for X in sets]
    core = list(range(len(sets)))
    while True:
        A = lam * np.eye(d) + sum(Q[i] for i in core) / len(sets)
        worst = {i: variances(sets[i], np.linalg.inv(A)).max() for i in core}
        if all(value <= d**6 for value in worst.values()):
            return core
        core = [i for i in core if worst[i] <= d**6 / 2]


class DistributionalDesign:
    """`core` lists the sets that were kept, and `stages` the pairs (p_i, M_i)."""

    def __init__(self, sets, lam, K, backend):
        self.alpha, self.backend = math.log(K), backend
        d = sets[0].shape[1]
        self.core = core_set(sets, lam, backend)
        Gamma = len(self.core)
        Q = [second_moment(sets[i], g_optimal(sets[i], backend)) for i in self.core]
        N = max(1, math.ceil(2 * d**2 * math.log2(d)))
        U = lam * N * Gamma * np.eye(d) + N / 2 * sum(Q)
        W, lengths = [U], [0]
        for _ in range(N):
            for i in self.core:
                U = U + second_moment(sets[i], softmax(sets[i], np.linalg.inv(W[-1]), self.alpha))
                lengths[-1] += 1
                if np.linalg.det(U) > 2 * np.linalg.det(W[-1]):
                    W.append(U)
                    lengths.append(0)

        kept = [n for n in range(len(W)) if lengths[n] >= Gamma]
        total = sum(lengths[n] for n in kept)
        self.stages = [(lengths[n] / total, np.linalg.inv(W[n])) for n in kept]
        self.n_short_stages = len(W) - len(kept)

    def probabilities(self, arms):
        mixture = sum(p * softmax(arms, M, self.alpha) for p, M in self.stages)
        return g_optimal(arms, self.backend) / 2 + mixture / 2
