"""Packed files, JSON, other libraries' frames, and the endings of what is written."""

import bz2
import gzip
import io
import json
import lzma
import zipfile
from pathlib import Path

import dask.dataframe as dd
import pandas as pd
import polars as pl
import pytest

from glbcore import Study
from glbcore._tables.read import Dialect, read
from glbcore.evaluation import read_log

FRAME = pd.DataFrame({"id": ["007", "Zoë"], "x": [1.5, None]})
CSV, CELLS = FRAME.to_csv(index=False).encode(), {"id": ["007", "Zoë"], "x": ["1.5", None]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cells(data):
    Path("in.bin").write_bytes(data.encode() if isinstance(data, str) else data)
    table = read("in.bin", ["id"], Dialect())
    return {name: table.column(name).to_list() for name in table.names}


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


def as_a_mac_zips(data):
    return zipped({"t/": b"", "t/a.csv": data, "__MACOSX/t/._a.csv": b"?", "README.txt": b"?"})


def zstd(data):
    return pytest.importorskip("pyarrow").compress(data, "zstd", asbytes=True)


PACKERS = [gzip.compress, bz2.compress, lzma.compress, as_a_mac_zips, zstd]


@pytest.mark.parametrize("pack", PACKERS)
def test_packed_tables(pack, monkeypatch):
    FRAME.to_excel("in.xlsx", index=False)
    for data in CSV, FRAME.to_json(orient="records").encode(), Path("in.xlsx").read_bytes():
        assert cells(pack(data)) == CELLS
    with pytest.raises(ValueError, match=r"^in\.bin cannot be read.*cut short"):
        cells(pack(CSV)[:-9])
    monkeypatch.setattr("glbcore._tables.packed._MOST", 2**20)
    with pytest.raises(ValueError, match="unpacks to over 1 MiB"):
        cells(pack(b"id\n" + b"1\n" * 2**20))


def test_archives():
    FRAME.to_csv("in.tar.gz", index=False)
    assert cells(Path("in.tar.gz").read_bytes()) == CELLS
    FRAME.to_stata("in.dta.gz", write_index=False, version=118)
    assert cells(Path("in.dta.gz").read_bytes()) == CELLS
    with pytest.raises(ValueError, match=r"holds 'a\.csv', 'b\.csv'"):
        cells(zipped({"a.csv": CSV, "b.csv": CSV}))


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split"])
def test_the_json_layouts_of_pandas(orient):
    assert cells(FRAME.to_json(orient=orient, indent=2).encode("utf-16")) == CELLS


def test_json_records():
    assert cells(FRAME.to_json(orient="records", lines=True)) == CELLS
    assert cells(json.dumps({"count": 2, "data": FRAME.to_dict("records")})) == CELLS
    lines = '{"id": 12345678901234567890, "a": {"b": true}, "may": ["x", "y"]}\r\n\r\n{"id": "07"}'
    ids = ["12345678901234567890", "07"]
    assert cells(lines) == {"id": ids, "a.b": ["true", None], "may": ["x;y", None]}
    assert cells('{"id": 1, "x": 2.0}') == {"id": ["1"], "x": ["2"]}
    assert cells("[no],id\n1,2") == {"[no]": ["1"], "id": ["2"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"id": 1}\n{"id": ', "line 2"),
        ('{"id": 1, "id": 2}', "'id' stands twice"),
        ('// Exported today\n{"id": 1}', "line 1"),
        ("[[1, 2]]", "record 1 is not an object"),
        pytest.param("[" * 100_000, "", id="deep"),
    ],
)
def test_bad_json(text, message):
    with pytest.raises(ValueError, match=f"cannot be read as JSON records.*{message}"):
        cells(text)


@pytest.mark.parametrize("name", ["a.onnx", "a.JSON", "a.csv.gz", "a.pdf", "a.xls", "a.parqet"])
def test_an_ending_of_another_format_is_refused(trial, people, name):
    trial.record(trial.assign(people(0, 15)).with_columns(reward=1))
    for call in trial.assign, trial.recommend, lambda _, out: trial.export(out):
        with pytest.raises(ValueError, match=f"cannot write {name}"):
            call(people(0, 15).with_columns(id=pl.col("id") + "b"), name)
    assert [path.name for path in Path().iterdir()] == ["trial.db"]
    assert trial.status().assigned == 15


def test_names_that_promise_no_format_get_csv(trial, people):
    for name in "a", "a.txt", "a.CSV", "a.2026-03", "a.v2", "a.csv.tmp":
        trial.assign(people(0, 3), name)
        assert Path(name).read_text().startswith("id,arm,")
    with pytest.warns(RuntimeWarning, match="is written as CSV"):
        trial.export("a.final")
    assert Path("a.final").read_text().startswith("id,arm,")


STORES = pd.DataFrame({"id": range(6), "store": pd.Categorical([3, 17, 40] * 2)})


def as_arrow():
    return pytest.importorskip("pyarrow").table(STORES)


def as_parquet():
    pytest.importorskip("pyarrow")
    STORES.to_parquet("in.parquet")
    return "in.parquet"


def as_polars(kind):
    return pl.DataFrame({"id": range(6), "store": pl.Series(["3", "17", "40"] * 2, dtype=kind)})


@pytest.mark.parametrize(
    "make",
    [
        lambda: STORES,
        lambda: STORES.set_index("store"),
        lambda: as_polars(pl.Categorical),
        lambda: as_polars(pl.Enum(["3", "17", "40"])).lazy(),
        lambda: dd.from_pandas(STORES, 2),
        as_arrow,
        lambda: as_arrow().to_pandas(types_mapper=pd.ArrowDtype),
        as_parquet,
    ],
)
def test_a_categorical_column_of_numbers_is_categories(trial, make):
    trial.assign(make())
    assert trial.status().features == ("store (3 categories)",)
    assert trial.export()["store"].to_list() == ["3", "17", "40"] * 2


def test_a_log_keeps_its_categories():
    log = read_log(STORES.assign(arm=["a", "b"] * 3, reward=1), assume="uniform")
    assert log.contexts[:3].tolist() == [[1, 0, 1, 0], [1, 1, 0, 0], [1, 0, 0, 1]]


def test_dask_frames(trial, people):
    cohort = pd.DataFrame(people(0, 40).to_dict(as_series=False))
    twin = Study.create("twin.db", trial.arms, seed=1, min_probability=0.05)
    lazy, results = dd.from_pandas(cohort, 3), cohort[["id"]].assign(reward=cohort.age % 2)
    assert trial.assign(lazy, keep=True).arm.tolist() == twin.assign(cohort).arm.tolist()
    trial.record(lazy.merge(dd.from_pandas(results[::-1].reset_index(drop=True), 4), on="id"))
    assert trial.export()["reward"].to_list() == results.reward.tolist()
    assert trial.recommend(lazy).arm.tolist() == trial.recommend(cohort).arm.tolist()
    assert trial.erase(lazy[lazy.age > 50]) == (cohort.age > 50).sum()
