"""A round allocates nothing: malloc is called as often for 100 times the rounds."""

import os
import platform
import shutil
import subprocess
import sys

import pytest

COUNTER = """
#include <stddef.h>
void* __libc_malloc(size_t);
long calls;
void* malloc(size_t size) { ++calls; return __libc_malloc(size); }
"""
SCRIPT = """
import ctypes, numpy as np, glbcore
calls = ctypes.c_long.in_dll(ctypes.CDLL(None), "calls")
glbcore.set_num_threads(1)
for dim in 5, 20:
    arms = np.random.default_rng(0).uniform(-0.2, 0.2, (10_000, 9, dim))
    rewards = np.ones((10_000, 9))
    for policy in (
        glbcore.RSGLinUCB(dim, horizon=9, max_updates=0),
        glbcore.BGLinCB(dim, batch_sizes=[300, 300, 10**6]),
        glbcore.ECOLog(dim, param_norm=0.1),
        glbcore.GLOC(dim, param_norm=0.1),
    ):
        counts = []
        for rounds in 1000, 100, 10_000:
            before = calls.value
            policy.run(arms[:rounds], rewards[:rounds])
            counts.append(calls.value - before)
        print(counts[2] - counts[1], counts[0])
"""


@pytest.mark.own_allocator
@pytest.mark.skipif(
    platform.libc_ver()[0] != "glibc" or not shutil.which("cc"), reason="needs glibc"
)
def test_no_allocation_per_round(tmp_path):
    library = tmp_path / "counter.so"
    command = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", library]
    subprocess.run(command, input=COUNTER, text=True, check=True)
    environment = os.environ | {"LD_PRELOAD": str(library)}
    lines = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, text=True)
    for line in lines.splitlines():
        extra, first = map(int, line.split())
        assert first > 0
        assert extra < 100
