"""Fuzzes the loader: python tests/hardening/fuzz_load.py CASES [FIRST_SEED]

It mutates the sample files and then repairs their checksum, so that the checks behind it are
reached. A file must be refused with a ValueError, or give an object that works.
"""

import collections
import io
import json
import struct
import sys
import warnings
import zlib
from pathlib import Path

import numpy as np

from glbcore import Bandit, FrozenBandit, Policy
from glbcore._storage import container
from glbcore.policies._load import from_bytes

SAMPLES = [path.read_bytes() for path in sorted(Path(__file__).parents[1].glob("storage/v*/*.glb"))]
VALUES = None, True, 0, 1, -1, 2, 7, 2**31, 2**63, 10**400, 0.5, 1e-320, 1e300, "", "theory", [], {}
VALUES += "poisson", "BGLinCB", "RSGLinUCB", "GLOC", "CohortBandit", "amount", "FrozenRule", [1, 2]


def _pick(rng, items):
    items = list(items)
    return items[rng.integers(len(items))]


def _mutate_json(rng, node):
    key = _pick(rng, node if isinstance(node, dict) else range(len(node)))
    if isinstance(node[key], dict | list) and node[key] and rng.random() < 0.9:
        _mutate_json(rng, node[key])
    elif rng.random() < 0.1:
        del node[key]
    else:
        node[key] = json.loads(json.dumps(_pick(rng, VALUES)))


def _mutate_array(rng, arrays):
    name = _pick(rng, arrays)
    array = arrays.pop(name)
    if rng.random() < 0.3:
        arrays[_pick(rng, [name, "other"])] = _pick(
            rng, [array[1:], array[None], array.T, array != 0]
        )
    elif array.size:
        odd = (
            [np.nan, np.inf, -1, 0, 1e-320, 1e-9, 1e9, 1e100]
            if array.dtype.kind == "f"
            else [0, 1, 255]
        )
        array.flat[rng.integers(array.size)] = _pick(rng, odd)
        arrays[name] = array


def mutant(rng):
    data, way = _pick(rng, SAMPLES), rng.random()
    if way < 0.2:
        body = bytearray(data[:-4])
        for _ in range(rng.integers(1, 4)):
            body[rng.integers(len(body))] = rng.integers(256)
    elif way < 0.6:
        end = 20 + struct.unpack_from("<Q", data, 12)[0]
        header = json.loads(data[20:end])
        _mutate_json(rng, header)
        text = json.dumps(header).encode()
        body = data[:12] + struct.pack("<Q", len(text)) + text + data[end:-4]
    else:
        (header, arrays), stream = container.read(io.BytesIO(data)), io.BytesIO()
        _mutate_array(rng, arrays)
        container.write(stream, header, arrays)
        return stream.getvalue()
    return bytes(body) + struct.pack("<I", zlib.crc32(body))


def _serve(bandit):
    arms, records = None if bandit.arms else {"sku-1": {"kind": "toys"}}, [{"age": 30}] * 120
    assert abs(bandit.probabilities(records[0], arms).sum() - 1) < 1e-6
    made = bandit.select_many(records, arms)
    if isinstance(bandit, Bandit):
        bandit.update_many(made.ids, np.arange(120) % 2)
        bandit.refresh()
    return "loaded"


def check(seed):
    rng = np.random.default_rng(seed)
    try:
        loaded = from_bytes(mutant(rng))
    except ValueError:
        return "refused"
    if isinstance(loaded, Bandit | FrozenBandit):
        return _serve(loaded)
    problem = loaded._problem
    arms = () if problem.n_arms else (min(2, problem.max_arms),)
    arm_sets = rng.uniform(-0.3, 0.3, (12, *arms, problem.dim))
    chances = loaded.probabilities(arm_sets[0])
    assert chances.min() >= 0
    assert abs(chances.sum() - 1) < 1e-6
    if isinstance(loaded, Policy):
        loaded.update_many(loaded.pending_ids, np.ones(loaded.n_pending))
        made = loaded.run(arm_sets, np.ones((12, len(chances))))
        assert (made.probabilities > 0).all()
        if loaded._history.memory.max_rows:
            rows = rng.uniform(-0.3, 0.3, (120, problem.dim))
            try:
                loaded.observe(rows, np.arange(120) % 2, np.zeros(120) if problem.n_arms else None)
            except ValueError as error:  # An absurd summary can keep a long log from settling.
                if "has not settled" not in str(error):
                    raise
            assert (loaded.select_top(arm_sets[0], min(2, len(chances))).probabilities > 0).all()
    return "loaded"


def fuzz(cases, first=0):
    outcomes = collections.Counter()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "batch . has ended|max_updates is used")
        for seed in range(first, first + cases):
            try:
                outcomes[check(seed)] += 1
            except Exception as error:
                raise AssertionError(f"seed {seed} fails") from error
    return outcomes


if __name__ == "__main__":
    print(dict(fuzz(*map(int, sys.argv[1:]))))
