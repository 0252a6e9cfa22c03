"""`fit_glm` on one-hot codes against scikit-learn's fastest solver, at equal loss."""

import math
import time
import warnings
from functools import partial

import numpy as np
from scipy import sparse, special
from sklearn.linear_model import LogisticRegression

from glbcore._bench.contest import OURS, Contest
from glbcore.kernels import fit_glm

#: The number of values of each categorical variable.
NARROW = 2, 3, 5, 10, 20, 30, 40, 100, 200, 400
WIDE = 2, 8, 20, 70, 300, 600, 3_000, 10_000, 20_000, 30_000
#: The share by which a rival's loss may exceed the least. Ours must be no higher than the rival's.
EXCESS = 1e-6


def one_hot(n, sizes, skew=1.0, seed=0):
    """The k-th value of a variable has a chance in proportion to 1 / k^skew."""
    rng, columns = np.random.default_rng(seed), []
    for first, size in zip(np.cumsum([0, *sizes]), sizes, strict=False):
        chances = np.arange(1.0, size + 1) ** -skew
        columns.append(
            first + rng.permutation(size)[rng.choice(size, n, p=chances / chances.sum())]
        )
    entries = np.column_stack(columns).astype(np.int32).ravel()
    starts = np.arange(0, len(entries) + 1, len(sizes), dtype=np.int32)
    X = sparse.csr_matrix((np.ones(len(entries)), entries, starts), (n, sum(sizes)))
    z = X @ rng.normal(size=sum(sizes)) / len(sizes) ** 0.5 - 1
    return X, (rng.random(n) < special.expit(z)).astype(float)


def loss(X, y, theta):
    z = X @ theta
    return (np.logaddexp(0, z) - y * z).sum() + theta @ theta / 2


def _coefficients(model, X, y):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(X, y).coef_.ravel()


def rivals(X, y, enough):
    """Each solver gets the loosest tolerance at which its loss is `enough`.

    One that has taken 1.5 times as long as the best, and is not there yet, is out.
    """
    solvers = [{"solver": "liblinear", "dual": True}]
    solvers += [{"solver": name} for name in ("newton-cg", "liblinear", "lbfgs", "sag")]
    solvers += [{"solver": "newton-cholesky"}] * (X.shape[1] < 2000)
    best, found = math.inf, {}
    for options in solvers:
        name = f"scikit-learn {options['solver']}{', dual' * ('dual' in options)}"
        for tol in 10 ** -np.arange(0, 10, 0.5):
            settings = {"fit_intercept": False, "max_iter": 1000, "tol": tol, "random_state": 0}
            job = partial(_coefficients, LogisticRegression(**options, **settings), X, y)
            start = time.perf_counter()
            theta = job()
            seconds = time.perf_counter() - start
            if reached := loss(X, y, theta) <= enough:
                best, found[name] = min(best, seconds), (seconds, job)
            if reached or seconds > 1.5 * best:
                break
    return {name: job for name, (seconds, job) in found.items() if seconds <= 1.5 * best}


def _contest(n, sizes, skew, target):
    def sides():
        X, y = one_hot(n, sizes, skew)
        ours = {OURS: lambda: fit_glm(X, y, hessian=False).theta}
        return ours | rivals(X, y, (1 + EXCESS) * loss(X, y, ours[OURS]()))

    def compare(*answers):
        ours, theirs = map(partial(loss, *one_hot(n, sizes, skew)), answers)
        assert ours <= theirs * (1 + 1e-12)
        return f"its loss is higher by {theirs / ours - 1:.0e}"

    name = f"fit_glm, one-hot, {n:,} x {sum(sizes):,}, {'skewed' if skew else 'even'}, no Hessian"
    return Contest(name, sides, 1, target, compare)


def contests():
    shapes = (60_000, NARROW, 2), (150_000, WIDE, 1.5)
    return [_contest(n, sizes, skew, target) for n, sizes, target in shapes for skew in (1, 0)]
