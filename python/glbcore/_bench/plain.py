"""What a good NumPy user writes: no input checks, no safeguards, and nothing kept for later.

The NumPy backend is slower than this in places, since it checks and guards as the core does. The
speed targets are measured against whichever is faster.
"""

import math

import numpy as np

from .._support.types import Floats


class DesignMatrix:
    def __init__(self, dim: int) -> None:
        self.matrix, self.logdet = np.eye(dim), 0.0
        self.inverse: Floats = np.eye(dim)

    def add(self, x: Floats) -> None:
        image = self.inverse @ x
        growth = 1 + x @ image
        self.matrix += x[:, None] * x
        self.inverse -= image[:, None] * (image / growth)
        self.logdet += math.log(growth)

    def add_many(self, X: Floats) -> None:
        self.matrix += X.T @ X
        self.inverse, self.logdet = np.linalg.inv(self.matrix), np.linalg.slogdet(self.matrix)[1]

    def norms(self, arms: Floats) -> Floats:
        return np.sqrt(np.einsum("ij,ij->i", arms @ self.inverse, arms))


class RSGLinUCB:
    """The practical preset for the logistic link, up to 20 features, and immediate rewards."""

    def __init__(self, dim: int, horizon: int, param_norm: float) -> None:
        self.ridge, self.round = dim / param_norm**2, 0
        self.features, self.rewards = np.empty((horizon, dim)), np.empty(horizon)
        self.theta = np.zeros(dim)
        self._switch()

    def select(self, arms: Floats) -> int:
        widths = np.sqrt(np.einsum("ij,ij->i", arms @ self.scaled_inverse, arms))
        return int((arms @ self.theta + widths).argmax())

    def update(self, x: Floats, reward: float) -> None:
        self.features[self.round], self.rewards[self.round] = x, reward
        self.round += 1
        mean = 1 / (1 + math.exp(-float(x @ self.theta)))
        weight, image = mean * (1 - mean), self.tracker @ x
        growth = 1 + weight * float(x @ image)
        self.tracker -= image[:, None] * (image * (weight / growth))
        self.growth *= growth
        if self.growth > 2 or self.round >= self.deadline:
            self._switch()

    def _switch(self) -> None:
        X, y, dim = self.features[: self.round], self.rewards[: self.round], len(self.theta)
        for _ in range(50):
            means = 1 / (1 + np.exp(-(X @ self.theta)))
            hessian = (X.T * (means * (1 - means))) @ X + self.ridge * np.eye(dim)
            gradient = (means - y) @ X + self.ridge * self.theta
            step = np.linalg.solve(hessian, gradient)
            self.theta = self.theta - step
            if step @ gradient < 1e-8:
                break
        age = math.log1p(self.round / dim)
        surprise = math.sqrt(self.ridge * (self.theta @ self.theta) / dim)
        bonus = 2.4 * max(min(1, 0.6 + 0.1 * age), math.sqrt(age) / 3, min(surprise / 2, 5))
        self.tracker = np.linalg.inv(hessian)
        self.scaled_inverse = bonus**2 * self.tracker
        self.growth, self.deadline = 1.0, 2 * self.round + 8
