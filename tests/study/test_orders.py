"""`record --sum`: a row for each order or refund, in tables that may overlap."""

import shutil
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from glbcore import Study
from glbcore.cli import main

FIRST = """id,order_id,day,reward
a,1001,2026-03-14 09:30:41,19
a,1002,2026-03-15 18:02:07,19
b,1003,2026-03-15 20:00:00,40
b,1003,2026-03-17 08:15:00,-15.1
"""
NETS = {"a": 38, "b": 24.9}


def saved(text, without=()):
    frame = pl.read_csv(text.encode(), infer_schema=False)
    frame.drop(without).write_csv("in.csv")
    return "in.csv"


def nets(study):
    return dict(study.export().drop_nulls("reward").select("id", "reward").rows())


@pytest.mark.parametrize("without", [[], ["order_id"], ["day"], ["order_id", "day"]])
def test_a_table_counts_once_however_it_is_saved_again(shop, without):
    assert shop.record(saved(FIRST, without), sum=True) == (4, 0, 0)
    before = Path("shop.db").read_bytes()
    assert shop.record("in.csv", sum=True) == (0, 4, 0)
    assert Path("shop.db").read_bytes() == before
    Path("excel.csv").write_text(
        "Reward;ID;Day;Order ID\n-15,10;b;17.03.2026 08:15;1003\n19,00;a;15.03.2026 18:02;1002\n"
        "40,00;b;15.03.2026 20:00;1003\n19,00;a;14.03.2026 09:30;1001\n"
    )
    assert shop.record("excel.csv", sum=True) == (0, 4, 0)
    assert shop.record(saved(FIRST, ["order_id", "day"]), sum=True) == (0, 4, 0)
    assert nets(shop) == NETS


@pytest.mark.parametrize("without", [[], ["order_id"], ["day"]])
def test_a_later_table_adds_its_new_rows_alone(shop, without):
    shop.record(saved(FIRST, without), sum=True)
    later = "a,1004,2026-03-20 10:00:00,19\nc,1005,2026-03-21 11:00:00,5\n"
    header, _, *overlap = FIRST.splitlines(keepends=True)
    counts = shop.record(saved(header + "".join(overlap) + later, without), sum=True)
    assert (counts, counts.corrected) == ((2, 3, 0), 1)
    assert nets(shop) == {"a": 57, "b": 24.9, "c": 5}


def test_equal_refunds_of_one_order_on_different_days_both_count(shop):
    shop.record(saved(FIRST), sum=True)
    shop.record(saved("id,order_id,day,reward\nb,1003,2026-03-25 08:15:00,-15.1"), sum=True)
    assert nets(shop)["b"] == 9.8


def test_rows_with_only_an_id_and_an_amount(shop):
    shop.record(saved("id,reward\na,19\nb,5"), sum=True)
    shop.record(saved("id,reward\na,7\nb,-5"), sum=True)
    assert nets(shop) == {"a": 26, "b": 0}
    with pytest.raises(ValueError, match=r"row 3.*again or a further one.*--order"):
        shop.record(saved("id,reward\nc,1\na,19"), sum=True)
    with pytest.warns(RuntimeWarning, match="4 rows equal earlier ones"):
        shop.record(saved("id,reward\na,19\nb,5\na,7\nb,-5\nc,1\na,19"), sum=True)
    assert nets(shop) == {"a": 45, "b": 0, "c": 1}


def test_order_numbers_can_be_given_afterwards(shop):
    first, later = "id,beleg,reward\na,1,19\nb,2,5", "id,beleg,reward\na,3,19"
    shop.record(saved(first), sum=True)
    with pytest.raises(ValueError, match="--order"):
        shop.record(saved(later), sum=True)
    for text in first, later:
        assert main(["study", "record", "shop.db", saved(text), "--sum", "--order", "beleg"]) == 0
    assert nets(shop) == {"a": 38, "b": 5}


def test_copies_within_a_table(shop):
    with pytest.warns(RuntimeWarning, match="4 rows repeat an order in every cell"):
        shop.record(saved(FIRST + FIRST.partition("\n")[2]), sum=True)
    shop.record(saved("id,order,item,reward\nc,7,cup,4\nc,7,mug,4\nc,7,pot,9"), sum=True)
    assert nets(shop) == NETS | {"c": 17}
    with pytest.warns(RuntimeWarning, match="the order's total"):
        shop.record(saved("id,order,item,reward\nd,8,cup,13\nd,8,pot,13"), sum=True)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("c,9,1\nb,1003,35", "row 3.*order that was recorded with 40.*--correct"),
        ("c,9,1\na,1001,-39", "row 3.*'a', whose rows add up to -1"),
        ("c,9,1\nd,10,2", "row 3.*outcome 6 of 'd', which was set without --sum"),
        ("c,1.00E+15,1", "lost digits"),
    ],
)
def test_a_refusal_changes_nothing(shop, rows, message):
    shop.record(saved(FIRST), sum=True)
    shop.record(saved("id,reward\nd,6"))
    before = Path("shop.db").read_bytes()
    with pytest.raises(ValueError, match=message):
        shop.record(saved(f"id,order_id,reward\n{rows}"), sum=True)
    assert Path("shop.db").read_bytes() == before


def test_changed_exports_without_order_numbers_are_refused(shop):
    shop.record(saved(FIRST, ["order_id"]), sum=True)
    with pytest.raises(ValueError, match=r"row 4.*recorded with 40"):
        shop.record(saved(FIRST.replace(",40", ",35"), ["order_id"]), sum=True)
    moved = pl.read_csv(FIRST.encode(), try_parse_dates=True).drop("order_id")
    with pytest.raises(ValueError, match=r"time zone \+2 h off"):
        shop.record(moved.with_columns(pl.col("day").dt.offset_by("2h")), sum=True)
    assert nets(shop) == NETS


def test_correcting_and_closing(shop):
    shop.record(saved(FIRST), sum=True)
    shop.record(saved("id,order_id,reward\nb,1003,35\na,,"), sum=True, correct=True)
    assert nets(shop) == {"b": 35}
    shop.close()
    shop.record(saved("id,order_id,reward\nb,1003,35\nc,1009,2"), sum=True)
    assert nets(shop) == {"a": 0, "b": 35, "c": 2, "d": 0}
    shop.record(saved("id,reward\nc,0"), correct=True)
    assert shop.record(saved("id,order_id,reward\nc,1009,2"), sum=True) == (0, 1, 0)
    assert nets(shop)["c"] == 0


def test_orders_without_sum_name_it(shop):
    for text in "id,order,reward\na,1,19\na,2,19", "id,reward\na,19\na,5", "id,reward\na,-5":
        with pytest.raises(ValueError, match="--sum"):
            shop.record(saved(text))
    with pytest.warns(RuntimeWarning, match="--sum"):
        shop.record(saved("id,reward\na,19\na,19"))
    assert nets(shop) == {"a": 19}


def test_erasure_takes_the_orders(shop):
    shop.record(saved("id,order,reward\na,inv-77123,19.37\na,inv-77124,2\nb,inv-9,5"), sum=True)
    traces = b"inv-77123", struct.pack(">d", 19.37)
    assert all(trace in Path("shop.db").read_bytes() for trace in traces)
    shop.erase("a")
    assert not any(trace in Path("shop.db").read_bytes() for trace in traces)
    assert nets(shop) == {"b": 5}


@pytest.mark.parametrize("algorithm", ["cohort", "rs-glinucb"])
def test_overlapping_exports_give_each_persons_net(tmp_path, rng, algorithm):
    study = Study.create(tmp_path / "s.db", ["x", "y"], link="poisson", algorithm=algorithm, seed=0)
    study.assign(pl.DataFrame({"id": range(15)}))
    ids, counts = rng.integers(0, 15, 300), rng.integers(1, 3, 300)
    orders = pl.DataFrame({"id": ids, "invoice": range(300), "reward": counts})
    for start in rng.permutation(6) * 50:
        study.record(orders[int(start) : int(start) + 120].reverse(), sum=True)
    assert study.export()["reward"].to_list() == np.bincount(ids, counts).tolist()
    assert study.policy().n_pending == 0


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_study_is_read_as_it_is_and_migrates_at_its_first_change(tmp_path, version):
    path = Path(shutil.copy(Path(__file__).parents[1] / f"storage/v{version}/study.db", tmp_path))
    before, study = path.read_bytes(), Study(path)
    assert (nets(study), study.status().assigned) == ({"01": 1, "03": 0}, 4)
    with pytest.raises(ValueError, match="add up to 2"):
        study.record(pl.DataFrame({"id": ["02", "02"], "reward": 1}), sum=True)
    assert path.read_bytes() == before
    study.record(pl.DataFrame({"id": ["02", "02"], "reward": [0.25, 0.75]}), sum=True)
    assert nets(study) == {"01": 1, "02": 1, "03": 0}
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (3,)
        assert db.execute("SELECT amount FROM orders").fetchall() == [(0.25,), (0.75,)]
