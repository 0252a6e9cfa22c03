import copy
import json
import struct
import subprocess
import sys
import zlib

import pytest

import glbcore
from hardening.fuzz_load import fuzz

CAPPED = """
import resource, numpy as np, glbcore
from glbcore.kernels import *
glbcore.set_num_threads(1)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**27, used + 2**27))
def attempt(code):
    try:
        eval(code)
    except (ValueError, MemoryError) as error:
        print("MemoryError" if isinstance(error, MemoryError) else error)
"""

memory_cap = [
    pytest.mark.own_allocator,
    pytest.mark.skipif(sys.platform != "linux", reason="needs /proc"),
]


def _capped(code):
    return subprocess.check_output([sys.executable, "-c", CAPPED + code], text=True).splitlines()


def _claiming(path, change):
    """A small file with a sound checksum, whose header claims more."""
    glbcore.RSGLinUCB(2).save(path)
    data = path.read_bytes()
    end = 20 + struct.unpack_from("<Q", data, 12)[0]
    header = json.loads(data[20:end])
    change(header)
    text = json.dumps(header).encode()
    body = data[:12] + struct.pack("<Q", len(text)) + text + data[end:-4]
    path.write_bytes(body + struct.pack("<I", zlib.crc32(body)))
    return f"glbcore.load({str(path)!r})"


def test_a_short_fuzz_of_the_loader():
    outcomes = fuzz(2000)
    assert min(outcomes["refused"], outcomes["loaded"]) > 200


def test_a_baseline_whose_matrix_is_indefinite_is_refused():
    policy = glbcore.ECOLog(2, param_norm=1)
    policy._epoch.online.matrix[0, 1, 0] = 1e9
    with pytest.raises(ValueError, match="not positive definite"):
        copy.copy(policy)


class TestUnderAMemoryCap:
    pytestmark = memory_cap

    def test_sizes_past_the_limits_are_refused_before_any_allocation(self, tmp_path):
        calls = {
            "glbcore.RSGLinUCB(10**6)": "dim must be",
            "glbcore.RSGLinUCB(2000, n_arms=1000)": "too large together",
            "glbcore.RSGLinUCB(2, n_arms=10**9)": "n_arms must be",
            "glbcore.BGLinCB(2, horizon=10**18)": "horizon must be",
            "glbcore.BGLinCB(2, horizon=10**12, n_batches=10**9)": "n_batches must be",
            "DesignMatrix(10**6)": "dim must be",
            "fit_glm(np.ones((1, 10**6)), [1])": "1000000 columns",
            "distributional_design(np.ones((1, 1, 2000)))": "number of features",
            "glbcore.RSGLinUCB(2).select(np.broadcast_to(1.0, (10**9, 2)))": "1,000,000,000 arms",
            _claiming(
                tmp_path / "a", lambda h: h["arrays"][0].__setitem__(2, [10**9, 2])
            ): "truncated",
            _claiming(
                tmp_path / "b", lambda h: h["problem"].update(dim=2000)
            ): "wrong type or shape",
            _claiming(tmp_path / "c", lambda h: h["rule"].update(filters=10**9)): "filters must be",
        }
        lines = _capped("\n".join(f"attempt({call!r})" for call in calls))
        for line, message in zip(lines, calls.values(), strict=True):
            assert message in line

    def test_a_long_horizon_costs_nothing_until_it_is_played(self):
        code = """
for cls in glbcore.RSGLinUCB, glbcore.BGLinCB:
    print(cls(2, horizon=10**12).select([[1, 0]]).arm)
"""
        assert _capped(code) == ["0", "0"]

    def test_running_out_of_memory_leaves_a_usable_policy(self):
        code = """
policy, arms = glbcore.RSGLinUCB(20, seed=0), np.ones((500_000, 1, 20))
attempt("policy.select_many(arms)")
attempt("g_optimal_design(arms[:, 0])")
print(policy.select(arms[0]).id, g_optimal_design(np.eye(2)).rank)
"""
        assert _capped(code) == ["MemoryError", "MemoryError", "0 2"]
