import numpy as np
import polars as pl
import pytest

from glbcore import Study


@pytest.fixture
def people():
    """people(start, count): a cohort with the ids from `start` on."""

    def make(start, count):
        rng = np.random.default_rng(start)
        ids = [f"{i:06d}" for i in range(start, start + count)]
        age, site = rng.integers(18, 90, count), rng.choice(["x", "y", "z"], count)
        return pl.DataFrame({"id": ids, "age": age, "site": site})

    return make


@pytest.fixture
def trial(tmp_path, monkeypatch):
    """A new study, trial.db, in the working folder."""
    monkeypatch.chdir(tmp_path)
    return Study.create("trial.db", ["call", "letter", "none"], seed=1, min_probability=0.05)


@pytest.fixture
def shop(tmp_path, monkeypatch):
    """A study of amounts, shop.db, in which a, b, c and d have their arms."""
    monkeypatch.chdir(tmp_path)
    study = Study.create("shop.db", ["x", "y"], link="amount", seed=0)
    study.assign(pl.DataFrame({"id": list("abcd")}))
    return study
