"""The copy of the decisions by column never differs from their rows."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from glbcore.study._store import transaction


def _check():
    with transaction(Path("trial.db")) as store:
        assert_frame_equal(store.people.everyone(), store.people.read(where="1"), check_exact=True)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "edit",
    [
        "UPDATE decisions SET x0 = 3.5, x1 = 'new' WHERE place = 7",
        "UPDATE decisions SET reward = 0.25 WHERE place % 3 = 0",
        "DELETE FROM decisions WHERE place = 1500",
        "UPDATE column_cache SET data = zeroblob(length(data)) WHERE name = 'x0'",
        "DELETE FROM column_cache WHERE name = 'arm'",
    ],
)
def test_it_follows_every_change(trial, people, rng, edit):
    for start, size in (0, 1200), (2000, 600), (3000, 600), (4000, 30):
        odd = pl.Series(rng.choice(['é\\"', "a\0b", "", "🙂"], size).tolist()).replace("", None)
        cohort = people(start, size).with_columns(pl.col("age").replace(30, None), odd=odd)
        given = trial.assign(cohort).sample(fraction=0.8, shuffle=True, seed=0)
        trial.record(given.with_columns(reward=rng.integers(0, 2, len(given))))
        _check()
    assert trial.erase(["000005", "003007"]) == 2
    assert b"003007" not in Path("trial.db").read_bytes()
    _check()
    with closing(sqlite3.connect("trial.db")) as db, db:
        firsts = db.execute("SELECT DISTINCT first FROM column_cache").fetchall()
        assert np.ravel(firsts).tolist() == [0]
        db.execute(edit)
    _check()
