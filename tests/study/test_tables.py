"""Tables as people save them give the clean file's values, or a message that names the place."""

import csv
import io
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from glbcore._tables.encoding import Encoding
from glbcore._tables.numbers import numbers
from glbcore._tables.read import Dialect, read
from glbcore.cli import main

CLEAN = "id,x,city,seen\n007,1.5,Zürich,1\n08,1234.25,Köln,0\n9,,Köln,1\n"
VALUES = ["007", "08", "9"], [1.5, 1234.25, None], ["Zürich", "Köln", "Köln"], [1, 0, 1]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
ODD_IDS = ["=1+1", "@x", "'=x", "=x", "-5", "'-5", "+44 1", "NA", "x'); DROP TABLE decisions;--"]
ODD_IDS += ["007", "7", "a\nb", '"q"', "id", "a;=1+1", "＝1", "Zoë"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(source, landmark="id", **dialect):
    if isinstance(source, str | bytes):
        Path("in.csv").write_bytes(source.encode() if isinstance(source, str) else source)
        source = "in.csv"
    return read(source, [landmark], Dialect(**dialect))


def texts(table, name="id"):
    return table.column(name).to_list()


def floats(table, name="x"):
    return numbers(table, name).to_list()


def values(table):
    return texts(table), floats(table), texts(table, "city"), floats(table, "seen")


def workbook(*sheets, hidden=()):
    book, stream = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    book.remove(book.active)
    for i, rows in enumerate(sheets):
        sheet = book.create_sheet(f"s{i}")
        sheet.sheet_state = "hidden" if i in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": SEMICOLONS,
    "declared": "sep=;\r\n" + SEMICOLONS,
    "thousands": SEMICOLONS.replace("1234", "1.234"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "headers": CLEAN.replace("id,x,city", " ID , X,City\xa0"),
    "title": "Cohort, March\n\n" + CLEAN,
    "empty rows": "\n" * 400 + CLEAN.replace("\n", "\n,,,\n\n"),
    "repeated header": CLEAN + "id,x,city,seen\n",
    "index": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "words": CLEAN.replace(",1\n", ",Yes\n").replace(",0\n", ",FALSE\n").replace(",,", ",n/a,"),
    "decomposed": CLEAN.replace("ü", "u\u0308"),
    "zeros kept for Excel": CLEAN.replace("007", '="007"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(form):
    assert values(load(FORMS[form])) == VALUES


def test_code_pages():
    with pytest.warns(RuntimeWarning, match="row 2, column 3: read 'Zürich' as Windows-1252"):
        assert values(load(CLEAN.encode("cp1252"))) == VALUES
    for name in "mac_roman", "cp850":
        with pytest.raises(ValueError, match=r"row \d, column 3.*--encoding"):
            load(CLEAN.encode(name))
        assert values(load(CLEAN.encode(name), encoding=name)) == VALUES


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,x\na,1.234", [1.234]),
        ("id;x\na;1,234", [1.234]),
        ("id;x;y\na;1.234;0,5", [1234]),
        ("id\tx\ty\na\t1.234\t0,5", [1234]),
        ('id,x,y\na,"1,234",0.5', [1234]),
        ('id,x\na,"1,23,456"\nb,-$5\nc,($2.5)\nd,３．５\ne,−1 $', [123456, -5, -2.5, 3.5, -1]),
        ("id,x\na,50%\nb,0", [0.5, 0]),
    ],
)
def test_numbers(text, expected):
    assert floats(load(text)) == expected


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("id;x\na;1.234", "row 2, column 'x'.*--decimal"),
        ('id,x\na,"1,234"', "row 2, column 'x'.*--decimal"),
        ('id,x,y\na,1.234,"0,5"', "row 2, column 'x'.*--decimal"),
        ("id;x\na;1.5\nb;2,5", "row 3, column 'x'.*use one throughout"),
        ("id,x\na,1$2", "row 2, column 'x'.*not a number"),
        ("id,x\na,50%\nb,30", "row 3, column 'x'.*percentages"),
        ("id,x\na,1,5", "row 2 has a width of 3"),
        ("id,x\na,1\nb", "row 3 has a width of 1"),
        ('id,x\na,"1\nb,2', "row 2.*quotation marks"),
        ("id,x,x\na,1,2", "columns 2 and 3"),
        ("id,x\na,1\nTotal,1", "row 3, column 'id'.*totals"),
        ("id,x\na,1\n,\nSource: our files,", "row 4, column 'id'.*note"),
        (b"id,x\na,1\0\n", "row 2, column 2 holds a NUL"),
        ("id,x\néèü,1\nb,".encode() + b"\xff", "row 3, column 2: the byte 0xff"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "not a text, Excel or Parquet table"),
        (b"", "is empty"),
        (b"PAR1 and no more", "cannot be read as Parquet"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(ValueError, match=f"^in.csv.*{message}"):
        floats(load(source))


def test_layouts():
    assert texts(load("Title\n\nid\n001\nNA\n")) == ["001", "NA"]
    assert texts(load("name,,cost\ncall,,1\nnone,,2", "arm"), "name") == ["call", "none"]
    with pytest.warns(RuntimeWarning, match="row 2, column 2: left out"):
        assert load("name,,cost\ncall,a,1", "arm").names == ["name", "cost"]
    with pytest.raises(ValueError, match="totals"):
        load("arm,cost\ncall,1\nTotal,1", "arm")


def test_workbooks():
    rows = [["Title"], [], ["ID", "x", "city", "seen"], ["007", 1.5, "Zürich", True]]
    rows += [["08", 1234.25, "Köln", False], [9, None, "Köln", True]]
    assert values(load(workbook([["Notes"]], [], rows))) == VALUES
    assert values(load(workbook(rows, rows[:4], hidden=[1]))) == VALUES
    assert values(load(workbook(rows[:4], rows), sheet="s1")) == VALUES
    with pytest.warns(RuntimeWarning, match="row 2, column 3: left out"):
        assert texts(load(workbook([["id"], [1, None, "a note"]]))) == ["1"]
    for data, message in [
        (workbook(rows, rows), "--sheet"),
        (workbook([], []), "is empty"),
        (workbook(rows)[:2000], "cannot be read as a workbook"),
    ]:
        with pytest.raises(ValueError, match=message):
            load(data)


def test_typed_numbers_have_no_decimal_mark():
    mixed = workbook([["id", "x"], ["a", 1.234], ["b", "2,5"], ["c", "1.000"]])
    assert floats(load(mixed, decimal=",")) == [1.234, 2.5, 1000]
    with pytest.raises(ValueError, match=r"row 2, column 'x'.*--decimal"):
        floats(load(mixed))
    for make in pd.DataFrame, pl.DataFrame:
        for x in 1.234, Decimal("1.234"):
            for mark in None, ",":
                assert floats(load(make({"x": [x], "y": ["0,5"]}), decimal=mark)) == [1.234]


def test_frames_and_parquet():
    columns = dict(zip(["id", "x", "city", "seen"], VALUES, strict=True))
    polars, pandas = pl.DataFrame(columns), pd.DataFrame(columns)
    polars.write_parquet("in.parquet")
    for source in (
        Path("in.parquet"),
        polars.lazy(),
        polars.cast({"id": pl.Binary, "x": pl.Float32, "city": pl.Categorical, "seen": pl.Boolean}),
        pandas.astype({"x": "Float64", "city": "category", "seen": "boolean"}),
        pandas.set_index("id"),
        pandas.set_index("id", drop=False),
        pandas.set_index("id", append=True),
    ):
        table = load(source)
        assert (table.names, values(table)) == (list(columns), VALUES)
    for seven in 7.0, Decimal("7.00"), b"7", np.float32(7):
        assert texts(load(pd.DataFrame({"id": [seven]}))) == ["7"]


def test_missing_values_and_new_categories():
    first = load("id,x,sex,code,ok\na,1,F,01,T\nb,3,F,2,F")
    encoding = Encoding.learn(first, first.names[1:])
    assert [f.levels for f in encoding.features] == [None, ["f"], ["01", "2"], None]
    with pytest.warns(RuntimeWarning) as caught:
        later = encoding.values(load("id,ok,x,sex,code\nc,no,,M,2.0\nd,yes,4,ｆ,01"))
    assert encoding.matrix(later, 2).tolist() == [[1, 0, 0, 0, 1, -1], [1, 2, 1, 1, 0, 1]]
    missing, new = (str(warning.message) for warning in caught)
    assert "column 'x': 1 missing (first in row 2)" in missing
    assert "column 'sex': 1 in new or rare categories ('M')" in new


@pytest.mark.parametrize("out", ["out.csv", "out.tsv", "out.parquet"])
def test_ids_come_back(trial, out):
    trial.assign(pl.DataFrame({"id": ODD_IDS}), out)
    ids = texts(load(Path(out)))
    assert trial.record(pl.DataFrame({"id": ids, "reward": np.arange(len(ids)) / 32})).new == 17
    assert trial.export()["id", "reward"].rows() == [(id, i / 32) for i, id in enumerate(ODD_IDS)]


def test_written_text_is_no_formula(trial):
    trial.assign(pl.DataFrame({"id": ODD_IDS}), "out.csv")
    text = Path("out.csv").read_text("utf-8")
    assert not text.startswith("\ufeff")
    for delimiter in ",;":
        cells = [c for row in csv.reader(io.StringIO(text[1:]), delimiter=delimiter) for c in row]
        assert not [c for c in cells if c.startswith(tuple("=+-@＝")) and not c.startswith("-5")]


def test_partly_escaped_ids_match(trial):
    trial.assign(pl.DataFrame({"id": ["=a", "@b"]}))
    trial.record(pl.DataFrame({"id": ["'=a", "@b"], "reward": [1, 0]}))
    assert trial.export()["reward"].to_list() == [1, 0]


@pytest.mark.parametrize("id", ["1.23457E+11", 1234567890123456.0, 1e17])
def test_rounded_ids_are_refused(trial, id):
    with pytest.raises(ValueError, match="lost digits"):
        trial.assign(pl.DataFrame({"id": [id]}))


def test_random_bytes_give_one_line(trial, capsys):
    rng = np.random.default_rng(0)
    for start in [b"", b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\xff\xfe"] * 4:
        Path("in.csv").write_bytes(start + rng.bytes(600))
        assert main(["study", "assign", "trial.db", "in.csv", "--out", "out.csv"]) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert line.startswith("glbcore: error: in.csv")
