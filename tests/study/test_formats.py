"""Tables from statistical packages and survey tools, and workbooks as output."""

import io
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from glbcore._tables.write import write

WRITERS = {
    "sav": lambda frame, labels: pyreadstat.write_sav(
        frame, "in.bin", variable_value_labels=labels
    ),
    "dta": lambda frame, labels: frame.to_stata(
        "in.bin", write_index=False, version=118, value_labels=labels
    ),
    "old dta": lambda frame, labels: frame.to_stata(
        "in.bin", write_index=False, value_labels=labels
    ),
    "xpt": lambda frame, labels: pyreadstat.write_xport(frame, "in.bin"),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_statistical_files(trial, kind):
    frame = pd.DataFrame(
        {"id": [7, 8, 9], "age": [30.5, 41, 52], "area": [1, 2, 1], "got": [1, 0, None]}
    )
    WRITERS[kind](frame, {"area": {1: "North", 2: "South"}, "got": {0: "Left", 1: "Bought"}})
    with pytest.warns(RuntimeWarning, match="'got': 1 missing"):
        trial.assign("in.bin")
    assert trial.record("in.bin", "got") == (2, 0, 1)
    areas = [1, 2, 1] if kind == "xpt" else ["North", "South", "North"]
    rows = trial.export().select("id", "age", "area", "reward").rows()
    assert rows == list(zip("789", frame.age, areas, [1, 0, None], strict=True))
    Path("in.bin").write_bytes(Path("in.bin").read_bytes()[:150])
    with pytest.raises(ValueError, match="cannot be read as a file of"):
        trial.assign("in.bin")


@pytest.mark.parametrize("n_extra", [1, 2])
def test_the_extra_headers_of_qualtrics(trial, n_extra):
    extra = [
        "Response ID,Your number,How old are you?",
        ",".join(['"{""ImportId"":""QID1""}"'] * 3),
    ]
    Path("in.csv").write_text(
        "\n".join(["ResponseId,id,Q1", *extra[:n_extra], "R_1,a,30", "R_2,b,40"])
    )
    assert trial.assign("in.csv")["id"].to_list() == ["a", "b"]
    assert "Q1 (number)" in trial.status().features


def test_a_workbook_keeps_text_as_text(trial):
    ids = ["007", "=1+1", "http://example.org", "1e5", "12345678901234567890"]
    assigned = trial.assign(pl.DataFrame({"id": ids}), "out.xlsx")
    _, *rows = openpyxl.load_workbook("out.xlsx").active.rows
    assert [(row[0].value, row[0].data_type) for row in rows] == [(id, "s") for id in ids]
    assert [row[2].value for row in rows] == pytest.approx(assigned["probability"].to_list())
    assert trial.record("out.xlsx", "version").new == 5


@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "a.xlsx"])
def test_a_failed_write_is_never_swallowed(name):
    class Full(io.BytesIO):
        def write(self, data):
            raise OSError("No space left")

    with pytest.raises(OSError, match=f"cannot write {name}: No space left"):
        write(pl.DataFrame({"id": ["a"]}), name, Full())
