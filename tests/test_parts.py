"""Sparse matrices and Dask arrays give the results of the same rows in memory."""

import pickle
import re
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import glbcore
from glbcore._support import parts
from glbcore.kernels import DesignMatrix, fit_glm
from helpers import LINKS, bandit, make, regression

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")


@pytest.fixture(params=["csr", "coo", "dask"])
def split(request, monkeypatch):
    monkeypatch.setattr(parts, "_CHUNK_VALUES", 500)
    if request.param == "dask":
        return lambda X: da.from_array(X, ((0, 7, len(X) - 107, 0, 100), 2))
    return {"csr": sparse.csr_matrix, "coo": sparse.coo_array}[request.param]


@pytest.mark.parametrize("name", ["logistic", "poisson"])
@pytest.mark.parametrize("solver", ["native", "numpy"])
def test_fit_glm(rng, split, name, solver):
    X, y = regression(rng, name, 900, 4)
    options = {
        "weights": rng.integers(0, 3, 900),
        "offset": rng.normal(size=900),
        "backend": solver,
    }
    expected, fit = (
        fit_glm(each, y, LINKS[name][0], start=[9] * 4, **options) for each in (X, split(X))
    )
    assert_allclose(fit.theta, expected.theta, atol=1e-12)
    assert_allclose(fit.hessian, expected.hessian, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("kind", ["rs", "rs-bounded", "rs-drift", "cohort-bounded", "cohort-drift"])
def test_policies_and_rules(rng, split, kind):
    X, rewards = bandit(rng, 500, per_arm=True)
    arms, available = rng.integers(0, 6, 500), (rng.random((500, 6)) < 0.7) | (np.arange(6) == 0)
    whole, parted = make(kind, True), make(kind, True)
    for _ in range(2):
        whole.observe(X, rewards[:, 0], arms)
        parted.observe(split(X), rewards[:, 0], arms)
    assert_allclose(parted.theta, whole.theta, atol=1e-8)
    rule, ids = whole.freeze(), np.arange(500) * 3
    assert_array_equal(
        rule.probabilities_many(split(X), available), rule.probabilities_many(X, available)
    )
    assert list(rule.select_many(split(X), ids=ids)) == list(rule.select_many(X, ids=ids))
    assert len({*rule.select_many(split(X)).ids}) == 500
    assert_array_equal(
        parted.run(split(X), rewards, available).arms, whole.run(X, rewards, available).arms
    )


def test_a_bad_row_is_named_and_changes_nothing(rng, split):
    X, rewards = bandit(rng, 500, per_arm=True)
    X[450, 1], policy = np.inf, make("cohort-bounded", True)
    before = pickle.dumps(policy)
    for call in (
        lambda: policy.run(split(X), rewards),
        lambda: policy.observe(split(X), rewards[:, 0], np.zeros(500, int)),
        lambda: policy.freeze().select_many(split(X)),
        lambda: fit_glm(split(X), rewards[:, 0]),
    ):
        with pytest.raises(ValueError, match=r"\[\d+:\]\[\d+, 1\] is inf") as caught:
            call()
        assert sum(map(int, re.search(r"(\d+):\]\[(\d+)", str(caught.value)).groups())) == 450
    with pytest.raises(ValueError, match=r"y has shape \(499,\)"):
        fit_glm(split(X), rewards[1:, 0])
    assert pickle.dumps(policy) == before


def test_sparse_arm_sets_contexts_and_design_matrices(rng, monkeypatch):
    monkeypatch.setattr(parts, "_CHUNK_VALUES", 30)
    X = sparse.random(50, 3, density=0.6, format="csc", random_state=0)
    assert make("rs").select(X) == make("rs").select(X.toarray())
    assert make("rs", True).select(X[4]) == make("rs", True).select(X.toarray()[4])
    design, weights = DesignMatrix(3), rng.random(50)
    design.add_many(X, weights)
    assert_allclose(design.matrix, np.eye(3) + (X.toarray().T * weights) @ X.toarray())
    assert_allclose(design.norms(X), design.norms(X.toarray()))


@pytest.mark.own_allocator
def test_a_sparse_matrix_is_never_dense_as_a_whole(rng):
    X, y = (
        sparse.random(200_000, 40, density=0.02, format="csr", random_state=rng),
        rng.random(200_000) < 0.5,
    )
    policy = glbcore.RSGLinUCB(40, n_arms=2, ridge=1, max_rows=1000)
    tracemalloc.start()
    try:
        fit_glm(X, y)
        policy.observe(X, y, np.arange(200_000) % 2)
        policy.freeze().select_many(X)
        assert tracemalloc.get_traced_memory()[1] < 8 * 200_000 * 40 / 3
    finally:
        tracemalloc.stop()


def test_the_work_is_done_on_a_clusters_workers(rng, monkeypatch):
    X, y = regression(rng, "logistic", 6000, 3)
    arm_sets, whole, parted = bandit(rng, 300)[0], make("cohort-bounded"), make("cohort-bounded")
    theta = fit_glm(X, y).theta
    whole.observe(X, y)
    chances = whole.freeze().probabilities_many(arm_sets)
    # The workers are other processes, so only this one notices the rows that it reads.
    read, original = [], parts.Parts.whole
    monkeypatch.setattr(parts.Parts, "whole", lambda self: read.append(len(self)) or original(self))
    monkeypatch.setattr(da.Array, "__array__", None)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster):
        X, y = da.from_array(X, (600, 3)).persist(), da.from_array(y, 2500)
        assert_allclose(fit_glm(X, y).theta, theta, atol=1e-12)
        parted.observe(X, y)
        assert_array_equal(whole.freeze().probabilities_many(da.from_array(arm_sets, 70)), chances)
    assert_allclose(parted.theta, whole.theta, atol=1e-8)
    assert read == [50]
