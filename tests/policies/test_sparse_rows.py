"""Sparse rows stay sparse, and give what the same rows give when they are dense."""

import io
import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import glbcore
from glbcore._storage import container
from glbcore._support.sparse_rows import SparseRows

MAKERS = {
    "cohort": glbcore.CohortBandit,
    "amounts": lambda dim, **keywords: glbcore.CohortBandit(dim, link="amount", **keywords),
    "rs": glbcore.RSGLinUCB,
    "rs, fixed prior": lambda dim, **keywords: glbcore.RSGLinUCB(dim, ridge=2.0, **keywords),
    "b": lambda dim, **keywords: glbcore.BGLinCB(dim, batch_sizes=[60] * 3, **keywords),
    "bounded": lambda dim, **keywords: glbcore.CohortBandit(dim, max_rows=700, **keywords),
}


def _rows(rng, n, form, dim=40):
    """One-hot codes; or with a constant, a far centre and a code; or with no intercept at all."""
    if form == "loose":
        return rng.normal(size=(n, dim)) * (rng.random((n, dim)) < 0.1)
    x = np.zeros((n, dim))
    for first in range(4, dim, 12):
        x[np.arange(n), first + rng.integers(min(12, dim - first), size=n)] = 1
    if form == "mixed":
        x[:, 1], x[:, 2] = 1, (2000 + rng.normal(size=n)) * (rng.random(n) > 0.02)
        x[:, 3] = np.where(rng.random(n) < 0.02, 999, rng.random(n))
    return x


def _log(rng, n, form, dim=40):
    x, arms = _rows(rng, n, form, dim), rng.integers(3, size=n)
    z = (x[:, 4:] * rng.normal(size=(3, dim - 4))[arms]).sum(axis=1) / 2
    return x, (rng.random(n) < expit(z)).astype(float), arms


def _is_sparse(policy):
    return isinstance(policy._history.features, SparseRows)


@pytest.mark.parametrize("form", ["one-hot", "mixed", "loose"])
@pytest.mark.parametrize("per_arm", [True, False])
@pytest.mark.parametrize("name", MAKERS)
def test_sparse_rows_give_the_fits_and_decisions_of_dense_ones(name, per_arm, form, rng):
    x, y, arms = _log(rng, 600, form)
    sets = _rows(rng, 150 if per_arm else 450, form).reshape(150, *(() if per_arm else (3,)), 40)
    rewards, masks = rng.random((150, 3)) < 0.5, rng.random((150, 3)) < [2, 0.8, 0.8]
    stack = sp.coo_array if per_arm else pytest.importorskip("sparse").COO.from_numpy
    results = []
    for rows, some in (np.asarray, np.asarray), (sp.csr_array, stack):
        policy = MAKERS[name](40, n_arms=3 if per_arm else None, seed=0)
        policy.observe(rows(x), y, arms if per_arm else None)
        chances = policy.freeze().probabilities_many(some(sets), masks)
        made = policy.select_many(some(sets[:50]), masks[:50])
        policy.update_many(made.ids, rewards[np.arange(50), made.arms])
        last = policy.run(some(sets[50:]), rewards[50:])
        results.append((chances, made.arms, last.arms, *policy.predict(sets[:9])))
    assert _is_sparse(policy) == (name != "bounded")
    for ours, theirs in zip(*results, strict=True):
        assert_allclose(ours, theirs, atol=2e-3 if "fixed" in name else 1e-5)


@pytest.mark.parametrize("dim", [40, 110])
@pytest.mark.parametrize("form", ["one-hot", "mixed", "loose"])
@pytest.mark.parametrize("name", ["cohort", "rs, fixed prior"])
def test_the_backends_agree(name, form, dim, rng):
    (x, y, arms), results = _log(rng, 900, form, dim), []
    for backend in "native", "numpy":
        policy = MAKERS[name](dim, n_arms=3, seed=0, backend=backend)
        policy.observe(sp.csr_array(x[:500]), y[:500], arms[:500])
        made = policy.select_many(sp.csr_array(x[500:]))
        policy.update_many(made.ids, y[500:])
        assert_array_equal(policy._history.filled().dense_features, x)
        results.append((made.arms, *policy.predict(x[:20])))
    for ours, theirs in zip(*results, strict=True):
        assert_allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_a_sparse_history_takes_dense_rows_and_survives_saving(backend, rng):
    x, y, arms = _log(rng, 400, "mixed")
    policy = glbcore.CohortBandit(40, n_arms=3, seed=0, backend=backend)
    policy.observe(sp.csr_array(x[:200]), y[:200], arms[:200])
    for row in x[200:]:
        policy.select(row)
    policy.select_top(x[0], 3)
    policy.discard([0, 1])
    copy = pickle.loads(pickle.dumps(policy))
    assert _is_sparse(copy)
    assert_array_equal(copy._history.filled().dense_features, x[np.r_[:200, 202:400, 0, 0, 0]])
    full, results = rng.normal(size=(3000, 40)), []
    for each in policy, copy:
        each.update_many(each.pending_ids, y[:201])
        results.append(each.select_many(full).arms)
    assert_array_equal(*results)
    policy.observe(full[:1], [1], [0])
    assert not _is_sparse(policy)


def test_memory_follows_the_non_zeros(rng):
    n, dim = 60_000, 400
    columns = rng.integers(100, size=(n, 4)) + 100 * np.arange(4)
    x = SparseRows.of_equal_sizes(columns, np.ones((n, 4)), dim)
    policy = glbcore.CohortBandit(dim, n_arms=2, backend="native")
    tracemalloc.start()
    policy.observe(x, rng.random(n) < 0.3, rng.integers(2, size=n))
    policy.select_many(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * dim / 3


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "not finite"), (1e16, "outside")])
def test_a_bad_value_is_placed(value, cause, rng):
    x, y, arms = _log(rng, 50, "one-hot")
    x[17, 5], policy = value, glbcore.CohortBandit(40, n_arms=3)
    with pytest.raises(ValueError, match=rf"features\[17, 5\] .*{cause}"):
        policy.observe(sp.csr_array(x), y, arms)
    with pytest.raises(ValueError, match=rf"arm_sets\[17, 5\] .*{cause}"):
        policy.select_many(sp.csr_array(x))
    with pytest.raises(ValueError, match="has shape"):
        policy.select_many(sp.csr_array(x[:, 1:]))
    assert policy.n_decisions == policy.n_updates == 0


@pytest.mark.parametrize("name", ["ledger.starts", "ledger.columns"])
def test_a_file_whose_rows_are_in_disorder_is_refused(name, rng, tmp_path):
    x, y, arms = _log(rng, 50, "one-hot")
    policy = glbcore.CohortBandit(40, n_arms=3)
    policy.observe(sp.csr_array(x), y, arms)
    policy.save(path := tmp_path / "policy")
    header, arrays = container.read(io.BytesIO(path.read_bytes()))
    arrays[name][[1, 2]] = arrays[name][[2, 1]]
    with path.open("wb") as stream:
        container.write(stream, header, arrays)
    with pytest.raises(ValueError, match="do not rise"):
        glbcore.load(path)


def test_the_limit_on_width_gives_its_reason():
    with pytest.raises(ValueError, match="even for sparse rows"):
        glbcore.CohortBandit(64_000)


@pytest.mark.parametrize(("dim", "n_arms", "n"), [(6, 2, 12_000), (101, None, 7_000)])
def test_shortcuts_end_where_newtons_method_does(dim, n_arms, n, rng, monkeypatch):
    """A start from a sample, rough steps and a trusted last step, against none of them."""
    from glbcore._backends.numpy import hierarchical_prior

    x = rng.normal(size=(n, dim)) + 0.3 * rng.normal(size=(n, 1))
    x[:, 0] = 1
    y = rng.random(n) < expit(x @ rng.normal(size=dim) / dim**0.5)
    arms = n_arms and rng.integers(n_arms, size=n)

    def predicted(backend):
        policy = glbcore.CohortBandit(dim, n_arms=n_arms, backend=backend)
        policy.observe(x, y, arms)
        return np.array(policy.predict(x[:200]))

    ours = predicted("native")
    assert_allclose(predicted("numpy"), ours, atol=1e-6)
    for name, value in ("_WIDE", 10**6), ("_LONGEST_STRIDE", 1), ("_TRUSTED_MOVE", 0):
        monkeypatch.setattr(hierarchical_prior, name, value)
    plain = predicted("numpy")
    assert (np.abs(ours - plain) < 0.05 * (plain[2] - plain[1])).all()
