"""Currencies, codes, labels, ids and times, as files carry them."""

from pathlib import Path

import pandas as pd
import polars as pl
import pyreadstat
import pytest

from glbcore._tables.encoding import Encoding
from glbcore._tables.numbers import numbers
from glbcore._tables.read import Dialect, read
from glbcore.evaluation import read_log


def column(cells):
    return read(pl.DataFrame({"x": cells}), ["x"], Dialect())


def rewards(study):
    return study.export()["reward"].to_list()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["CHF 12.50", "CHF1'200.00", "7.5 chf", "Fr. 3.–", "4"], [12.5, 1200, 7.5, 3, 4]),
        (["-USD 1.5", "USD -2", "($3)", "$(4)", "US$5", "$.5 USD"], [-1.5, -2, -3, -4, 5, 0.5]),
        (["1.234,50 €", "EUR 2,5", "3\xa0Euro", "$0", "€ -"], [1234.5, 2.5, 3, 0, 0]),
        (["1.200,50-", "3,00- EUR"], [-1200.5, -3]),
        (["R$ 12,50", "BRL 1"], [12.5, 1]),
        (["kr. 12,50", "3 DKK", "4 kr."], [12.5, 3, 4]),
        (["₹1,23,456.5", "Rs. 2"], [123456.5, 2]),
        (["￥1800", "900円"], [1800, 900]),
    ],
)
def test_one_currency(cells, expected):
    assert numbers(column(cells), "x").to_list() == expected


@pytest.mark.parametrize(
    "cells", [["$1", "€1"], ["1 USD", "$2", "CAD 1"], ["1 SEK", "NOK 1"], ["£1", "1 zł"]]
)
def test_mixed_currencies_are_refused_wherever_numbers_are_read(shop, cells):
    frame = pl.DataFrame({"id": list("abc")[: len(cells)], "arm": "x", "reward": cells})
    for call in (
        lambda: shop.record(frame),
        lambda: shop.record(frame, sum=True),
        lambda: read_log(frame, assume="uniform"),
        lambda: Encoding.learn(column(cells), ["x"]),
    ):
        with pytest.raises(ValueError, match=f"row {len(cells) - 1}.*has the currency"):
            call()
    assert rewards(shop) == [None] * 4


def test_a_column_of_currencies(shop):
    frame = pl.DataFrame({"id": ["a", "b"], "total": [5, 900], "Currency": ["usd", "JPY"]})
    with pytest.raises(ValueError, match="currency JPY, but other rows have USD"):
        shop.record(frame, "total")
    with pytest.warns(RuntimeWarning, match="currencies 'USD', 'JPY'"):
        read_log(frame.with_columns(arm=pl.lit("x")), reward="total", assume="uniform", features=[])
    shop.record(frame.with_columns(total_usd=pl.Series([5, 6])), "total_usd")
    assert rewards(shop)[:2] == [5, 6]


def test_a_study_keeps_to_its_currency(shop):
    shop.record(pl.DataFrame({"id": ["a"], "reward": "$5"}))
    shop.record(pl.DataFrame({"id": ["b"], "reward": 6, "currency": "CAD"}))
    with pytest.raises(ValueError, match="currency USD, but earlier tables had CAD"):
        shop.record(pl.DataFrame({"id": ["c"], "reward": "7 USD"}))
    shop.record(pl.DataFrame({"id": ["a", "b"], "reward": "€4"}), correct=True)
    assert rewards(shop) == [4, 4, None, None]
    encoding = Encoding.from_json(Encoding.learn(column(["€1", "€3"]), ["x"]).to_json())
    assert encoding.values(column(["2 EUR"]))[0].to_list() == [2]
    with pytest.raises(ValueError, match="earlier tables had €"):
        encoding.values(column(["£2"]))


def test_codes_that_look_like_amounts_stay_categories():
    for cells in ["FR75", "FR13"], ["top 10", "top 20"]:
        assert Encoding.learn(column(cells), ["x"]).features[0].levels == sorted(
            map(str.lower, cells)
        )


@pytest.mark.parametrize(
    ("success", "cells"),
    [
        ("2", ["2.0", "20", "2,00"]),
        (2.0, ["2", "2.5", "02"]),
        ("0.5", [".50", "5", "0,5"]),
        (1, ["TRUE", "false", "1.0"]),
        ("paid up", ["Paid  up", "unpaid", "PAID UP"]),
    ],
)
def test_success_in_any_spelling(trial, success, cells):
    trial.assign(pl.DataFrame({"id": list("abcd")}))
    trial.record(pl.DataFrame({"id": list("abcd"), "reward": [*cells, "NA"]}), success=success)
    assert rewards(trial) == [1, 0, 1, None]


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
@pytest.mark.parametrize(
    ("codes", "labels", "success", "expected"),
    [
        ([1, 1], {1: "No", 2: "Yes"}, None, [0, 0]),
        ([0, 1], {0: "Yes", 1: "No"}, None, [1, 0]),
        ([1, 9], {0: "Left", 1: "Bought", 9: "Don't know"}, None, [1, None]),
        ([1, 1], {1: "Bought", 2: "Left"}, "bought", [1, 1]),
        ([1, 2], {1: "Left", 2: "Bought"}, "2", [0, 1]),
    ],
)
def test_value_labels(trial, write, codes, labels, success, expected):
    frame = pd.DataFrame({"id": ["a", "b"], "reward": codes})
    write(frame, "in.bin", variable_value_labels={"reward": labels})
    trial.assign(frame[["id"]])
    trial.record("in.bin", success=success)
    assert rewards(trial) == expected


def test_labels_that_cannot_be_known(trial):
    frame = pd.DataFrame({"id": ["a", "b"], "reward": 1})
    trial.assign(frame[["id"]])
    pyreadstat.write_sav(frame, "in.sav", variable_value_labels={"reward": {1: "Left", 2: "Paid"}})
    with pytest.raises(ValueError, match=r"'Left' is not a number.*--success"):
        trial.record("in.sav")
    pyreadstat.write_xport(frame, "in.xpt", variable_format={"reward": "YESNO"})
    with pytest.warns(RuntimeWarning, match="labels that SAS keeps in another file"):
        trial.record("in.xpt")


UUID = "123e4567-e89b-12d3-a456-426614174000"


@pytest.mark.parametrize("is_large", [False, True])
def test_skipped_ids_that_look_like_assigned_ones_are_counted(trial, monkeypatch, is_large):
    ids = ["aB@x.org", "007", "12345", UUID, "ok"]
    trial.assign(pl.DataFrame({"id": ids + [f"p{i}" for i in range(400)]}))
    if is_large:
        monkeypatch.setattr("glbcore.study._people.ROWS", 10)
    given = [f"guest{i}" for i in range(120)] + ["AB@X.ORG", "7", "12,345", UUID.replace("-", "")]
    with pytest.warns(RuntimeWarning, match=r"124 rows.* 4 of them differ.*'AB@X.ORG'.*'aB@x.org'"):
        counts = trial.record(pl.DataFrame({"id": [*given, "ok"], "reward": 1}), skip_unknown=True)
    assert (counts.new, counts.unknown) == (1, 124)


def test_guests_have_no_id(trial):
    trial.assign(pl.DataFrame({"id": [7, 8]}))
    pd.DataFrame({"id": [7, None, 8], "reward": [1, 25, 0]}).to_csv("in.csv", index=False)
    assert "7.0" in Path("in.csv").read_text()
    with pytest.raises(ValueError, match=r"row 3.*needs an id; --skip-unknown"):
        trial.record("in.csv")
    with pytest.warns(RuntimeWarning, match="left out 1 rows without an id$"):
        assert trial.record("in.csv", skip_unknown=True).unknown == 1
    assert rewards(trial) == [1, 0]


@pytest.mark.parametrize("sum", [False, True])
def test_a_table_of_guests_alone(shop, sum):
    guests = pl.DataFrame({"id": [None, " "], "reward": ["$1", "€1"]})
    with pytest.warns(RuntimeWarning, match="2 rows without an id"):
        assert shop.record(guests, skip_unknown=True, sum=sum) == (0, 0, 0)


@pytest.mark.parametrize(
    "noon",
    [
        "2026-07-01 12:00:00 UTC",
        "2026-07-01 12:00:00.000000 UTC",
        "2026-07-01 14:00:00+02",
        "2026-07-01 05:00:00.000 -0700",
        "2026-07-01 17:30:00 +05:30",
        "2026-07-01 12:00:00,000 Z",
        "2026-07-01 14:00:00 +0200 CEST",
        "2026-07-01 08:00:00 EDT",
        "2026-07-01 08:00:00.000 America/New_York",
        "2026-07-01T14:00+02:00[Europe/Paris]",
        "20260701T120000Z",
        "01-JUL-2026 12.00.00.000000 PM",
        "Wed, 01 Jul 2026 12:00:00 GMT",
        "Wed Jul 01 2026 14:00:00 GMT+0200 (Central European Summer Time)",
        "Jul 1, 2026, 12:00:00\u202fPM",
    ],
)
def test_times_of_warehouses(noon):
    (feature,) = Encoding.learn(column([noon]), ["x"]).features
    assert (feature.date_order, feature.mean) == ("ymd", 20635.5)


def test_a_later_cohort_may_write_its_dates_another_way():
    encoding = Encoding.learn(column(["2026-07-01", "2026-07-20"]), ["x"])
    for cells in ["01/07/2026", "20/07/2026"], ["7/1/2026", "7/20/2026"]:
        assert encoding.values(column(cells))[0].to_list() == [20635, 20654]
    with pytest.raises(ValueError, match="write it as 2025-12-31"):
        encoding.values(column(["01/07/2026"]))
