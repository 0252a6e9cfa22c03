"""Earlier tests, and further outcomes."""

import sqlite3
from contextlib import closing

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from glbcore import Study
from glbcore.cli import main
from helpers import respond

RATES = {"call": 0.3, "letter": 0.15, "none": 0.1}


@pytest.fixture
def past(people, rng):
    arms = rng.choice(list(RATES), 3000, p=[0.5, 0.3, 0.2])
    frame = people(0, 3000).with_columns(arm=arms)
    won = rng.random(3000) < frame["arm"].replace_strict(RATES).to_numpy()
    left = rng.random(3000) < np.where(arms == "call", 0.12, 0.02)
    return frame.with_columns(bought=1 * won, unsubscribed=1 * left)


def _import(study, log, **options):
    usual = {"reward": "bought", "assume": "frequencies", "metrics": ["unsubscribed"]}
    return study.import_log(log, **usual | options)


def test_an_import_teaches_the_rule_and_enters_the_verdict(trial, past, people):
    assert _import(trial, past) == (3000, 0, 0)
    assert _import(trial, past.reverse()) == (0, 3000, 0)
    status, means = trial.status(), past.drop("id", "site").group_by("arm").mean().sort("arm")
    assert (status.winner, status.pending, trial.features) == ("call", 0, ("age", "site"))
    assert_allclose([arm.estimate for arm in status.arms], means["bought"], atol=0.005)
    (metric,) = status.metrics
    assert_allclose(list(metric.means.values()), means["unsubscribed"], atol=0.003)
    assert metric.warning.startswith("'call' harms 'unsubscribed', which is higher than under")
    assert (trial.assign(people(5000, 500))["arm"] == "call").mean() > 0.85


def test_made_up_ids_depend_on_the_rows_alone(trial, past):
    past.drop("id").write_csv("past.csv")
    command = "study import trial.db past.csv --reward bought --assume frequencies"
    assert main([*command.split(), "--metric", "unsubscribed"]) == 0
    assert _import(trial, past.drop("id").reverse()) == (0, 3000, 0)
    assert _import(trial, past, new_ids=True).new == 3000
    assert trial.assign(past.select("id", "age", "site"))["version"].min() > 0


def test_a_study_can_take_in_the_export_of_another(trial, people, rng):
    for start in 0, 1000:
        trial.record(respond(rng, trial.assign(people(start, 1000)), RATES))
    other = Study.create("other.db", ["none", "letter", "call", "visit"])
    other.import_log(trial.export())
    assert other.status().cohorts == 2
    ours, theirs = (study.compare("call", "none") for study in (other, trial))
    assert ours.value == pytest.approx(theirs.value, abs=0.03)
    assert "cannot be compared with 'visit'" in other.status().verdict


def test_totals_are_imported_as_people(trial):
    totals = pl.DataFrame({"arm": list(RATES), "visitors": [900] * 3, "conversions": [270, 90, 9]})
    assert trial.import_log(totals, assume="uniform", count="visitors").new == 2700
    assert [arm.observed for arm in trial.status().arms] == [0.3, 0.1, 0.01]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (pl.col("arm").replace("none", "sms"), {}, "has the arms 'sms'"),
        (pl.col("bought") * 2, {}, r"outside \[0, 1\]"),
        (pl.col("id"), {"assume": "uniform"}, "sample ratio mismatch"),
        (pl.col("id"), {"metrics": ["revenue"]}, "no column 'revenue'"),
        (pl.col("id").replace("000001", "000002"), {"cluster": "none"}, "one row"),
        (pl.col("id"), {"cluster": "site"}, "not independent"),
        (1 - pl.col("bought"), {}, "another arm or outcome"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_refused_import_changes_nothing(trial, past, change, options, message):
    _import(trial, past[:1500])
    before = trial.export()
    with pytest.raises(ValueError, match=message):
        _import(trial, past.with_columns(change.name.keep()), **options)
    assert trial.export().equals(before)


def test_a_metric_steers_nothing_and_is_erased_with_its_person(trial, past, people):
    twin = Study.create("twin.db", trial.arms, seed=1, min_probability=0.05)
    for study in trial, twin:
        _import(study, past.drop("unsubscribed"), metrics=[])
    leavers = past.filter(unsubscribed=1).select("id")
    assert trial.record(leavers, metric="unsubscribed") == (len(leavers), 0, 0)
    assert trial.record(leavers, metric="Unsubscribed") == (0, len(leavers), 0)
    assert trial.assign(people(5000, 300)).equals(twin.assign(people(5000, 300)))
    mean = past.filter(arm="call")["unsubscribed"].mean()
    assert trial.status().metrics[0].means["call"] == pytest.approx(mean, abs=0.002)
    trial.erase(leavers[:5])
    with closing(sqlite3.connect("trial.db")) as db:
        assert db.execute("SELECT count(*) FROM metrics").fetchone() == (len(leavers) - 5,)


def test_which_way_a_metric_is_better(trial, past):
    _import(trial, past)
    for better, warning in (None, "'call' may harm"), ("higher", ""), ("lower", "'call' harms"):
        trial.record(past, "unsubscribed", metric="score", better=better)
        assert trial.status().metrics[1].warning.partition(" 'score'")[0] == warning


def test_a_metric_is_summed_and_corrected(shop):
    def total():
        with closing(sqlite3.connect("shop.db")) as db:
            return db.execute("SELECT total(value) FROM metrics").fetchone()[0]

    orders = pl.DataFrame({"id": list("aabb"), "revenue": [5, 7, 3, -3]})
    with pytest.raises(ValueError, match=r"conflicts.*--sum"):
        shop.record(orders, metric="revenue")
    for _ in range(2):
        shop.record(orders, metric="revenue", sum=True)
    assert (total(), shop.status().pending) == (12, 4)
    with pytest.raises(ValueError, match="--correct"):
        shop.record(orders[:1], metric="revenue")
    assert shop.record(orders[:1], metric="revenue", correct=True).corrected == 1
    assert total() == 5
