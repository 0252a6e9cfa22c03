"""Files of every released format version still open, whole."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import glbcore
from glbcore._storage.container import VERSION


def since(version):
    folders = [Path(__file__).with_name(f"v{n}") for n in range(version, VERSION + 1)]
    return pytest.mark.parametrize("folder", folders, ids=lambda p: p.name)


@since(1)
def test_policies_go_on_as_they_did(backend, folder):
    for kind, expected in json.loads((folder / "expected.json").read_text()).items():
        policy = glbcore.load(folder / f"{kind}.glb", backend=backend)
        assert_array_equal(policy.theta, expected["theta"])
        assert policy.pending_ids.tolist() == [20, 21]
        policy.update_many([20, 21], [1, 0])
        arm_sets, rewards = expected["data"]
        assert policy.run(0.99 * np.array(arm_sets), rewards).arms.tolist() == expected["arms"]


@since(1)
def test_rules_and_pickles(folder):
    policy, rule, design, mixture, link = pickle.loads((folder / "objects.pickle").read_bytes())
    arms = [[0.5, 0, 0], [0, 0.1, 0.2], [0.3, 0.3, 0], [0, 0, -0.4]]
    for other in rule, glbcore.load(folder / "frozen.glb"):
        assert_array_equal(other.probabilities(arms), policy.probabilities(arms))
    assert_array_equal(design.matrix, [[2, 2], [2, 5]])
    assert_allclose(mixture.probabilities(np.eye(2)), 0.5)
    assert link.reward_range == (0, 3)


@since(1)
def test_a_study(folder, tmp_path):
    study = glbcore.Study(shutil.copy(folder / "study.db", tmp_path))
    study.export(tmp_path / "log.csv")
    assert (tmp_path / "log.csv").read_text() == (folder / "study.csv").read_text()
    study.record(pl.DataFrame({"id": ["02"], "reward": [1]}))
    study.assign(pl.DataFrame({"id": ["05"], "age": [33], "sex": ["f"]}))
    assert (study.status().assigned, study.status().pending) == (5, 2)
    assert study.status().aim == "earn"


@since(3)
def test_a_study_with_a_goal(folder, tmp_path):
    study = glbcore.Study(shutil.copy(folder / "goal.db", tmp_path))
    status = study.status()
    assert (status.aim, status.winner, status.pending) == ("decide", None, 1)
    assert [arm.observed for arm in status.arms] == [0.25, 0.25, 0]
    assert status.metrics[0].means == pytest.approx({"a": 0.1, "b": 0, "c": 0}, abs=0.01)
    given = study.assign(pl.DataFrame({"id": range(2000, 2300), "plan": 1}))
    assert given.filter(pl.col("arm") != "c")["probability"].min() >= 1 / 3
    assert (given["arm"] == "c").mean() < 0.1


@since(2)
def test_long_lived_policies_go_on_as_they_did(backend, folder):
    for kind, expected in json.loads((folder / "long-lived.json").read_text()).items():
        policy = glbcore.load(folder / f"{kind}.glb", backend=backend)
        assert_array_equal(policy.theta, expected["theta"])
        assert policy.pending_ids.tolist() == [0, 2]
        policy.observe(
            np.full((60, 3), 0.3), np.ones(60), np.zeros(60) if policy.theta.ndim > 1 else None
        )
        assert policy.select_many(expected["arm_sets"]).arms.tolist() == expected["arms"]
