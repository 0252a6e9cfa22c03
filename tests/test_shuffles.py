"""Columns of one shuffled Dask frame stay together."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import glbcore
from glbcore import kernels
from glbcore._support import parts
from helpers import regression

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
N, NAMES = 600, ["a", "b", "c"]


@pytest.fixture
def table(rng):
    X, y = regression(rng, "logistic", N, 3, norm=5)
    arms = np.arange(N) % 2
    others = {"key": np.arange(N), "y": y, "arm": arms, "on": arms == 0, "off": arms == 1}
    return pd.DataFrame(X, columns=NAMES).assign(**others)


def _joined(table):
    left, right = table[["key", *NAMES]], table.drop(columns=NAMES).sample(frac=1, random_state=0)
    return dd.from_pandas(left, 4).merge(dd.from_pandas(right, 4), on="key")


@pytest.fixture(params=["disk", "tasks"])
def joined(request, table, monkeypatch):
    monkeypatch.setattr(parts, "_CHUNK_VALUES", 600)
    with dask.config.set({"dataframe.shuffle.method": request.param, "num_workers": 4}):
        yield _joined(table)


def test_kernels(table, joined):
    results = []
    for frame in table, joined:
        X, design = frame[NAMES], kernels.DesignMatrix(3)
        design.add_many(X, frame.y)
        fit = kernels.fit_glm(X, frame.y, weights=frame.arm + 1)
        results.append([fit.theta, design.matrix, kernels.project(X, frame.y, [9] * 3, 1).theta])
    for expected, found in zip(*results, strict=True):
        assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("max_rows", [None, 200])
def test_observe_reads_each_row_once(table, joined, max_rows):
    options = {"n_arms": 2, "ridge": 1, "link": glbcore.Link.identity(), "max_rows": max_rows}
    whole, parted = (glbcore.RSGLinUCB(3, **options) for _ in range(2))
    whole.observe(table[NAMES], table.y, table.arm)
    parted.observe(joined[NAMES], joined.y, joined.arm)
    assert_allclose(parted.theta, whole.theta, atol=1e-6)


def test_decisions(table, joined):
    options = {"n_arms": 2, "ridge": 1, "link": glbcore.Link.identity(), "seed": 0}
    policy, whole = (glbcore.RSGLinUCB(3, **options) for _ in range(2))
    X, available = joined[NAMES], joined[["on", "off"]]
    policy.run(X, joined.assign(z=joined.y)[["y", "z"]], available)
    whole.observe(table[NAMES], table.y, table.arm)
    for each in policy, whole:  # One more row brings both rules up to date.
        each.observe(np.zeros((1, 3)), [0], [0])
    assert_allclose(policy.theta, whole.theta, atol=1e-6)
    made = policy.freeze().select_many(X, available, ids=joined.key)
    assert_array_equal(np.sort(made.ids), table.key)
    assert_array_equal(made.arms, made.ids % 2)


def test_a_cluster(table):
    expected = kernels.fit_glm(table[NAMES], table.y).theta
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster):
        joined = _joined(table)
        assert_allclose(kernels.fit_glm(joined[NAMES], joined.y).theta, expected, atol=1e-9)


def test_columns_that_were_computed_apart_get_a_warning(table):
    with dask.config.set({"dataframe.shuffle.method": "disk"}):
        joined = _joined(table)
        with pytest.warns(RuntimeWarning, match="X comes out of a Dask shuffle.*y is not"):
            kernels.fit_glm(joined[NAMES], joined.y.compute().to_numpy())
        kept = joined.persist()
        fit = kernels.fit_glm(kept[NAMES], kept.y.compute().to_numpy())
    assert_allclose(fit.theta, kernels.fit_glm(table[NAMES], table.y).theta, atol=1e-9)


def test_dasks_indexes_count_too(table):
    table = table.set_axis(table.key * 2 + 1).sample(frac=1, random_state=1)
    X = dd.from_pandas(table[NAMES], 3)  # Dask sorts it by its index.
    expected = kernels.fit_glm(table[NAMES], table.y).theta
    for y in table.y, dd.from_pandas(table.y, 2, sort=False), dd.from_pandas(table.y, 2):
        assert_allclose(kernels.fit_glm(X, y).theta, expected, atol=1e-9)


def test_columns_of_parquet_files(table, tmp_path):
    pytest.importorskip("pyarrow")
    dd.from_pandas(table, 5).to_parquet(tmp_path)
    frame, expected = dd.read_parquet(tmp_path), kernels.fit_glm(table[NAMES], table.y).theta
    assert_allclose(kernels.fit_glm(frame[NAMES], frame.y).theta, expected, atol=1e-9)
