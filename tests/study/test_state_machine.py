"""Events in random order, against a dict of people."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from glbcore import Study


class Model:
    def __init__(self, study, rng, is_default):
        self.study, self.rng, self.is_default = study, rng, is_default
        self.people, self.closed, self.cohorts, self.enrolled = {}, set(), 0, 0
        self.arms, self.retired = list(study.arms), set()

    def some(self):
        return [id for id in self.people if self.rng.random() < 0.3]

    def assign(self):
        rng, count = self.rng, int(self.rng.integers(1, 25))
        ids = [f"p{self.enrolled + n:05d}x" for n in range(count)] + self.some()
        active = [arm for arm in self.arms if arm not in self.retired]
        allowed = [[a for a in self.arms if a == active[-1] or rng.random() < 0.7] for _ in ids]
        capacity = {arm: int(rng.integers(0, 5)) for arm in active[:-1] if self.is_default}
        columns = {"x": rng.normal(size=len(ids)), "kind": rng.choice(list("pqrs"), len(ids))}
        frame = pl.DataFrame({"id": ids, **columns, "may": list(map(";".join, allowed))})
        arms = self.study.assign(frame, eligible="may", capacity=capacity)["arm"].to_list()
        self.cohorts, self.enrolled = self.cohorts + 1, self.enrolled + count
        assert all(arms[:count].count(arm) <= cap for arm, cap in capacity.items())
        for id, arm, own in zip(ids, arms, allowed, strict=True):
            assert id in self.people or (arm in own and arm in active)
            assert self.people.setdefault(id, [arm, self.cohorts, None])[0] == arm

    def record(self):
        given, correct = (
            {id: self.rng.choice([0, 1, None]) for id in self.some()},
            self.rng.random() < 0.5,
        )
        frame = pl.DataFrame({"id": [*given, "stranger"], "reward": [*given.values(), 1]})
        if not correct and any({self.people[id][2], new} == {0, 1} for id, new in given.items()):
            with pytest.raises(ValueError, match="conflicts"):
                self.study.record(frame, skip_unknown=True)
            return
        self.study.record(frame, correct=correct, skip_unknown=True)
        for id, new in given.items():
            self.people[id][2] = new if correct or new is not None else self.people[id][2]

    def close(self):
        cohort, missing = int(self.rng.integers(1, self.cohorts + 1)), self.rng.choice([0, None])
        waiting = [p for p in self.people.values() if p[1:] == [cohort, None]]
        assert self.study.close(cohort, missing) == len(waiting)
        self.closed.add(cohort)
        for person in waiting:
            person[2] = missing

    def change_arms(self):
        name = str(self.rng.choice([*self.arms, f"new{len(self.arms)}"]))
        if name in self.retired or (name not in self.arms and self.is_default):
            self.study.add_arm(name)
            self.arms += [name] * (name not in self.arms)
            self.retired.discard(name)
        elif name in self.arms and len(self.retired) + 1 < len(self.arms):
            self.study.retire_arm(name)
            self.retired.add(name)

    def erase(self):
        ids = self.some()
        assert self.study.erase(ids) == len(ids)
        for id in ids:
            del self.people[id]
            assert id.encode() not in Path("m.db").read_bytes()

    def check(self):
        rows = self.study.export().select("id", "arm", "cohort", "reward").rows()
        assert rows == [(id, *person) for id, person in self.people.items()]
        status, waiting = (
            self.study.status(),
            [p[1] in self.closed for p in self.people.values() if p[2] is None],
        )
        assert (status.cohorts, status.pending, status.lost) == (
            self.cohorts,
            waiting.count(False),
            waiting.count(True),
        )
        assert [(a.name, a.retired) for a in status.arms] == [
            (a, a in self.retired) for a in self.arms
        ]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"learn_from": "closed", "costs": {"a": 0.1}},
        {"algorithm": "rs-glinucb"},
        {"batch_sizes": [30, 60, 90]},
    ],
    ids=str,
)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.filterwarnings("ignore:(the frame|the recorded|batch ).*:RuntimeWarning")
def test_events_in_random_order(trial, options, seed):
    rng, study = (
        np.random.default_rng(seed),
        Study.create("m.db", list("abc"), seed=seed, **options),
    )
    model = Model(study, rng, is_default=not {"algorithm", "batch_sizes"} & set(options))
    model.assign()
    for _ in range(35):
        rng.choice(
            [model.assign, model.record, model.record, model.close, model.change_arms, model.erase]
        )()
        model.check()
    study.report("report.html")
    assert study.policy().n_updates == study.status().updates
