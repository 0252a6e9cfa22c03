"""Time and peak memory of the study commands on a cohort of a million people. Linux only."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import polars as pl

from glbcore._support.text import table

SIZE = 1_000_000
COMMANDS = {
    "init": "--arms call,letter,none --seed 1",
    "assign": "cohort.csv --out assignments.csv",
    "record": "outcomes.csv",
    "status": "",
    "export": "--out log.csv",
}


def write_tables(folder: str) -> None:
    rng = np.random.default_rng(0)
    people = pl.DataFrame({f"x{i}": rng.normal(size=SIZE).round(4) for i in range(6)}).with_columns(
        id=pl.int_range(SIZE).cast(pl.String).str.zfill(8),
        region=pl.Series(list("abcdef"))[rng.integers(0, 6, SIZE)],
        sex=pl.Series(list("fm"))[rng.integers(0, 2, SIZE)],
    )
    people.write_csv(f"{folder}/cohort.csv")
    people.select("id", reward=rng.integers(0, 2, SIZE)).write_csv(f"{folder}/outcomes.csv")


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        write_tables(folder)
        for step, rest in COMMANDS.items():
            command = [sys.executable, "-m", "glbcore", "study", step, "trial.db", *rest.split()]
            start = time.perf_counter()
            process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                raise SystemExit(f"study {step} failed")
            rows.append(
                (step, f"{time.perf_counter() - start:.1f}", f"{usage.ru_maxrss / 2**20:.2f}")
            )
    print(table(("command", "seconds", "peak GiB"), rows))


if __name__ == "__main__":
    main()
