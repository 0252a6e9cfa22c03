"""Writes the sample files of a new format version: python tests/storage/write_samples.py FOLDER

Samples of released versions are never rewritten. The tests prove that they still open.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import polars as pl

sys.path.insert(0, str(Path(__file__).parents[1]))

import glbcore
import records
from helpers import BOUNDED, POLICIES, ball, bandit, make


def write_long_lived(folder):
    """Policies with names, a new arm, summarised rows and gaps in their ids."""
    rng, expected = np.random.default_rng(1), {}
    for kind in BOUNDED:
        per_arm = kind in ("rs-drift", "cohort-bounded")
        policy, (arm_sets, rewards) = make(kind, per_arm), bandit(rng, 140, per_arm=per_arm)
        logged = pl.DataFrame(ball(rng, 120, 3), ["a", "b", "c"], orient="row")
        policy.observe(logged, rewards[:120, 0], np.arange(120) % 6 if per_arm else None)
        policy.discard(policy.select_top(arm_sets[0], 3).ids[1])
        policy.run(arm_sets[:60], rewards[:60])
        if per_arm:
            policy.add_arm()
        policy.save(folder / f"{kind}.glb")
        theta, later = policy.theta.tolist(), arm_sets[60:66].round(3)
        policy.observe(np.full((60, 3), 0.3), np.ones(60), np.zeros(60) if per_arm else None)
        arms = policy.select_many(later).arms.tolist()
        expected[kind] = {"theta": theta, "arm_sets": later.tolist(), "arms": arms}
    (folder / "long-lived.json").write_text(json.dumps(expected))


def write_bandits(folder):
    """With summarised rows and a pending choice, and frozen."""
    expected = {}
    for kind in "fixed", "request":
        made = records.trained(kind == "fixed", 130, max_rows=100)
        arms = None if made.arms else {f"sku-{i}": records.item(i) for i in (1, 2, 99)}
        made.select({"age": 60}, arms, id="late")
        made.save(folder / f"bandit-{kind}.glb")
        made.freeze().save(folder / f"bandit-{kind}-frozen.glb")
        expected[kind] = {
            "arms": arms,
            "predicted": np.array(made.predict({"age": 30}, arms)).tolist(),
        }
    (folder / "bandits.json").write_text(json.dumps(expected))


def main(folder):
    folder.mkdir()
    rng, expected = np.random.default_rng(0), {}
    for kind in POLICIES:
        per_arm = kind in ("rs-floor", "gloc", "cohort")
        plan = {"batch_sizes": [8, 8, 8, 376], "n_batches": None} if kind[0] == "b" else {}
        policy, (arm_sets, rewards) = make(kind, per_arm, **plan), bandit(rng, 28, per_arm=per_arm)
        policy.run(arm_sets[:20], rewards[:20])
        policy.select_many(arm_sets[20:22])
        policy.save(folder / f"{kind}.glb")
        if kind == "b":
            policy.freeze().save(folder / "frozen.glb")
            design = glbcore.kernels.DesignMatrix(2)
            design.add([1, 2])
            mixture = glbcore.kernels.distributional_design([np.eye(2)])
            things = policy, policy.freeze(), design, mixture, glbcore.Link.binomial(3)
            (folder / "objects.pickle").write_bytes(pickle.dumps(things, protocol=4))
        theta, data = policy.theta.tolist(), (arm_sets[22:].round(3), rewards[22:])
        policy.update_many([20, 21], [1, 0])
        arms = policy.run(0.99 * data[0], data[1]).arms.tolist()
        expected[kind] = {"theta": theta, "data": [part.tolist() for part in data], "arms": arms}
    (folder / "expected.json").write_text(json.dumps(expected))

    write_long_lived(folder)
    write_bandits(folder)

    study = glbcore.Study.create(folder / "study.db", ["a", "b"], seed=1, min_probability=0.1)
    people = {"id": ["01", "02", "03", "04"], "age": [20, 30, 40, 50], "sex": list("fmmf")}
    study.assign(pl.DataFrame(people))
    study.record(pl.DataFrame({"id": ["01", "03"], "reward": [1, 0]}))
    study.export(folder / "study.csv")
    write_study_with_a_goal(folder)


def write_study_with_a_goal(folder):
    """It has an import, a metric and a stored verdict, and enough people for the column cache."""
    goal = {"aim": "decide", "worth": 0.01, "title": "Spring"}
    study = glbcore.Study.create(folder / "goal.db", ["a", "b", "c"], seed=1, **goal)
    row = pl.int_range(1200)
    past = pl.select(id=row, arm=pl.Series(list("abc") * 400), plan=row // 600)
    past = past.with_columns(bought=(row % 3 < 2) & (row % 4 == 0), left=row % 30 == 0)
    study.import_log(past, reward="bought", assume="uniform", metrics=["left"])
    study.assign(pl.DataFrame({"id": ["new"], "plan": [1]}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
