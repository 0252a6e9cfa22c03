"""One core's limits, as peak.cpp measures them."""

import os
import subprocess
from pathlib import Path

import numpy as np

from glbcore._bench.contest import Load


class Machine:
    def __init__(self, folder: Path) -> None:
        self._program, source = folder / "peak", Path(__file__).with_name("peak.cpp")
        flags = "-std=c++17", "-O2", "-march=native", "-ffp-contract=fast"
        compiler = os.environ.get("CXX", "c++")
        subprocess.run([compiler, *flags, source, "-o", self._program], check=True)

    def peak(self, load: Load) -> Load:
        """What it does in a second, on data of the load's size."""
        command = self._program, str(max(4096, int(load.footprint or load.bytes_read)))
        rates = [subprocess.check_output(command, text=True).split() for _ in range(3)]
        return Load(*np.array(rates, float).max(axis=0))
