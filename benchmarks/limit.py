"""The share of this machine's measured peak that scoring and the Newton pass reach, at d=64.

Only useful operations count: one triangle of each product. The limit is the longer of the times
that the arithmetic and the reading of the rows would take at their peaks.
"""

import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from glbcore import _backends
from glbcore._bench.cases import regression
from glbcore._bench.contest import duration, fastest, one_thread
from glbcore._model.families import NAMED
from glbcore._support.text import table
from glbcore.kernels import DesignMatrix

DIM = 64


def measure(program: Path, name: str, rows: int, flops_per_row: int, job) -> tuple[str, ...]:
    size, peaks, times = 8 * rows * DIM, [], []
    for _ in range(10):  # In turns, so that both see the machine at its quietest.
        peaks.append(subprocess.check_output([program, str(size)], text=True).split())
        times.append(fastest({name: job}, 0.3)[name])
    arithmetic, memory = np.array(peaks, float).max(axis=0)
    limits = {"arithmetic": rows * flops_per_row / arithmetic, "memory": size / memory}
    binding = max(limits, key=limits.get)
    rates = f"{arithmetic / 1e9:.1f} Gflop/s", f"{memory / 1e9:.1f} GB/s"
    return name, binding, *rates, duration(min(times)), f"{limits[binding] / min(times):.0%}"


def main() -> None:
    X, _ = regression(100_000, DIM)
    design = DesignMatrix(DIM)
    design.add_many(X)
    theta = np.full(DIM, 0.1)
    with tempfile.TemporaryDirectory() as folder, one_thread() as description:
        program, source = Path(folder, "peak"), Path(__file__).with_name("peak.cpp")
        flags = "-std=c++17", "-O2", "-march=native", "-ffp-contract=fast"
        subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", program], check=True)
        rows = []
        for n in 1000, 100_000:
            scoring = partial(design.norms, X[:n])
            rows.append(measure(program, f"scoring, {n:,} arms", n, DIM * (DIM + 3), scoring))
        # This makes exactly one pass for the loss, gradient and Hessian, and factors the last.
        newton = partial(_backends.native.curvature_factor, X, None, theta, NAMED["logistic"], 1.0)
        rows.append(measure(program, "Newton pass, 100,000 rows", len(X), DIM * (DIM + 6), newton))
    print(description)
    print(table(("work", "bound by", "peak arithmetic", "peak reading", "time", "share"), rows, 2))


if __name__ == "__main__":
    main()
