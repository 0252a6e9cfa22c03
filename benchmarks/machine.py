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
        #: What it does in a second, for each size of the data.
        self._peaks: dict[int, Load] = {}

    def share(self, load: Load, seconds: float) -> str:
        """The time that the tighter of the two limits would take, over ours."""
        size = max(4096, int(load.footprint or load.bytes_read))
        if size not in self._peaks:
            runs = (
                subprocess.check_output([self._program, str(size)], text=True) for _ in range(3)
            )
            self._peaks[size] = Load(*np.array([run.split() for run in runs], float).max(axis=0))
        peak = self._peaks[size]
        least, limit = max(
            (load.flops / peak.flops, "arithmetic"), (load.bytes_read / peak.bytes_read, "memory")
        )
        return f"{least / seconds:.0%} {limit}"
