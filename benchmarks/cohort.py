"""The study commands on a million people, and on 100 more. Linux only.

    python benchmarks/cohort.py [--against FOLDER]

`--against` also times another version of the package, which that folder holds.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import numpy as np
import polars as pl

from glbcore._support.text import table

SIZE = 1_000_000
#: The most seconds, on two AVX2 cores.
TARGETS = {"status": 4, "report": 4, "record": 5.3}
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


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_gib: float


def measure(*arguments: str, package: str | None = None) -> Cost:
    start, environment = time.perf_counter(), package and os.environ | {"PYTHONPATH": package}
    process = subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.DEVNULL, env=environment
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    cpu = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - start, cpu, usage.ru_maxrss / 2**20)


def commands(package: str | None) -> dict[str, Cost]:
    def study(command: str) -> Cost:
        os.sync()
        return measure("-m", "glbcore", "study", *command.split(), package=package)

    costs = {}
    for name in "small", "large":
        study(f"init {name}.db --arms call,letter,none --seed 1")
        costs["assign"] = study(f"assign {name}.db {name}.csv --out out.csv")
        costs["record"] = study(f"record {name}.db {name}-outcomes.csv")
    for step, rest in ("status", ""), ("report", ""), ("export", "--out log.csv"):
        costs[step] = study(f"{step} large.db {rest}")
    for name in "small", "large":
        for which in "first", "next":
            for step, rest in ("assign", ".csv --out out.csv"), ("record", "-outcomes.csv"):
                key = f"{step} the {which} 100 more, in the {name} study"
                costs[key] = study(f"{step} {name}.db {which}{rest}")
    costs["erase one"] = study("erase large.db 00000007")
    for name in "small", "large":
        os.remove(f"{name}.db")
    return costs


def main(against: str | None) -> None:
    sizes = ("large", 0, SIZE), ("small", 0, 1000), ("first", SIZE, 100), ("next", 2 * SIZE, 100)
    for name, first, size in sizes:
        write_tables(name, first, size)
    costs = {"Polars' read and one executemany": measure("-c", BASELINE)} | commands(None)
    header = ["command", "seconds", "CPU seconds", "peak GiB", "target"]
    rows = {
        name: [*(f"{x:.2f}" for x in cost), TARGETS.get(name, "")] for name, cost in costs.items()
    }
    if against:
        header += ["times as fast", "in CPU time"]
        others = commands(against)
        for name, row in rows.items():
            row += [
                f"{others[name][i] / costs[name][i]:.1f}" if name in others else "" for i in (0, 1)
            ]
    print(table(header, [(name, *row) for name, row in rows.items()]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", type=os.path.abspath, metavar="FOLDER")
    other = parser.parse_args().against
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(other)
