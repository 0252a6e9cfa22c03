"""The study commands on a million people, and on 100 more. Linux only."""

import os
import shutil
import subprocess
import sys
import tempfile
import time

import numpy as np
import polars as pl

from glbcore._support.text import table

SIZE = 1_000_000
# The least that any program must do to store an assigned cohort.
BASELINE = """
import sqlite3, polars as pl
frame = pl.read_csv("large.csv", schema_overrides={"id": pl.String})
frame = frame.with_columns(arm=pl.lit("call"), probability=0.5, version=0, cohort=1)
with sqlite3.connect("baseline.db") as db:
    db.execute(f"CREATE TABLE decisions ({', '.join(frame.columns)}, UNIQUE (id))")
    marks = ", ".join("?" * frame.width)
    db.executemany(f"INSERT INTO decisions VALUES ({marks})", frame.iter_rows())
"""


def write_tables(name: str, first: int, size: int) -> None:
    rng = np.random.default_rng(size)
    people = pl.DataFrame({f"x{i}": rng.normal(size=size).round(4) for i in range(6)}).with_columns(
        id=(first + pl.int_range(size)).cast(pl.String).str.zfill(8),
        region=pl.Series(list("abcdef"))[rng.integers(0, 6, size)],
        sex=pl.Series(list("fm"))[rng.integers(0, 2, size)],
    )
    people.write_csv(f"{name}.csv")
    people.select("id", reward=rng.integers(0, 2, size)).write_csv(f"{name}-outcomes.csv")


def measure(*arguments: str) -> tuple[float, float]:
    """Seconds, and the peak memory in GiB."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 2**20


def study(command: str) -> tuple[float, float]:
    return measure("-m", "glbcore", "study", *command.split())


def main() -> None:
    for name, first, size in ("large", 0, SIZE), ("small", 0, 1000), ("more", SIZE, 100):
        write_tables(name, first, size)
    costs = {"Polars' read and one executemany": measure("-c", BASELINE)}
    for name in "small", "large":
        study(f"init {name}.db --arms call,letter,none --seed 1")
        costs["assign"] = study(f"assign {name}.db {name}.csv --out out.csv")
        costs["record"] = study(f"record {name}.db {name}-outcomes.csv")
    for step, rest in ("status", ""), ("report", ""), ("export", "--out log.csv"):
        costs[step] = study(f"{step} large.db {rest}")
    for name in ["small", "large"] * 3:
        shutil.copy(f"{name}.db", "copy.db")
        os.sync()
        for step, rest in ("assign", "more.csv --out out.csv"), ("record", "more-outcomes.csv"):
            cost, key = study(f"{step} copy.db {rest}"), f"{step} 100, in the {name} study"
            costs[key] = min(costs.get(key, cost), cost)
    costs["erase one"] = study("erase large.db 00000007")
    rows = [(name, f"{seconds:.2f}", f"{peak:.2f}") for name, (seconds, peak) in costs.items()]
    print(table(("command", "seconds", "peak GiB"), rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
