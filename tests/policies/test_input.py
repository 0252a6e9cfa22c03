import numpy as np
import pandas as pd
import pytest

from glbcore import BGLinCB, RSGLinUCB
from helpers import bandit, loop, make


def _read_only(array):
    array = array.astype(float)
    array.flags.writeable = False
    return array


def _unaligned(array):
    return np.frombuffer(b"\0" + array.astype(float).tobytes(), offset=1).reshape(array.shape)


FORMS = {
    "list": np.ndarray.tolist,
    "float32": lambda a: a.astype(np.float32),
    "float16": lambda a: a.astype(np.float16),
    "uint8": lambda a: a.astype(np.uint8),
    "bool": lambda a: a.astype(bool),
    "object": lambda a: a.astype(object),
    "big-endian": lambda a: a.astype(">f8"),
    "fortran": lambda a: np.asfortranarray(a, float),
    "slice": lambda a: np.repeat(a.astype(float), 2, axis=-1)[..., ::2],
    "read-only": _read_only,
    "unaligned": _unaligned,
    "frame": lambda a: pd.DataFrame(a).astype({0: "Int64", 1: bool}) if a.ndim == 2 else a,
}


@pytest.mark.parametrize("name", ["native", "numpy"])
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_result_of_float64(name, rng, form):
    arm_sets, rewards, masks = (rng.integers(0, 2, s) for s in [(60, 6, 3), (60, 6), (60, 6)])
    masks[:, 0] = 1
    expected = list(make("rs", backend=name).run(arm_sets * 1.0, rewards * 1.0, masks == 1))
    assert list(make("rs", backend=name).run(*map(form, (arm_sets, rewards, masks)))) == expected
    singly = ([form(row) for row in data] for data in (arm_sets, rewards, masks))
    assert loop(make("rs", backend=name), *singly) == expected


@pytest.mark.parametrize("kind", ["rs", "b"])
def test_arm_sets_of_different_sizes(backend, rng, kind):
    arm_sets, rewards = bandit(rng, 250)
    sizes = rng.integers(1, 7, 250)
    ragged = [[data[i, :k] for i, k in enumerate(sizes)] for data in (arm_sets, rewards)]
    expected = loop(make(kind, backend=backend), *ragged)
    assert list(make(kind, backend=backend).run(*ragged)) == expected
    masked = make(kind, backend=backend).run(arm_sets, rewards, np.arange(6) < sizes[:, None])
    assert masked.arms.tolist() == [decision.arm for decision in expected]


def _with(value, place, shape):
    array = np.zeros(shape)
    array[place] = value
    return array


ARMS = np.eye(3)
FAULTS = [
    (lambda p: p.select(_with(np.nan, (1, 2), (4, 3))), r"arms\[1, 2\] is nan; replace"),
    (lambda p: p.select(_with(-np.inf, (3, 0), (4, 3))), r"arms\[3, 0\] is -inf"),
    (lambda p: p.select(_with(1e16, (0, 0), (4, 3))), r"arms\[0, 0\] is 1e\+16.*rescale"),
    (lambda p: p.select(np.ones((4, 2))), r"arms has shape \(4, 2\).*\(K, 3\)"),
    (lambda p: p.select(np.ones(3)), r"arms has shape \(3,\)"),
    (lambda p: p.select(np.ones((0, 3))), "arms is empty"),
    (lambda p: p.select([]), "arms is empty"),
    (lambda p: p.select(None), "arms is a NoneType"),
    (lambda p: p.select([[1, 2, 3], [1]]), "arms is ragged"),
    (lambda p: p.select([["a", "b", "c"]]), r"arms\[0, 0\] is 'a'"),
    (lambda p: p.select(ARMS + 1j), "real number"),
    (lambda p: p.select(np.ma.masked_equal(ARMS, 1)), r"arms\[0, 0\] is masked"),
    (lambda p: p.select(ARMS, np.zeros(3, bool)), "available leaves no arm"),
    (lambda p: p.select(ARMS, np.ones(2, bool)), r"available has shape \(2,\)"),
    (lambda p: p.select(ARMS, [0, 1, 2]), "not indices"),
    (lambda p: p.select_many(_with(np.nan, (7, 1, 2), (9, 4, 3))), r"arm_sets\[7, 1, 2\] is nan"),
    (lambda p: p.select_many([ARMS, np.ones((0, 3))]), r"arm_sets\[1\] is empty"),
    (lambda p: p.select_many([ARMS] * 2, [[1, 1, 1], [0, 0, 0]]), r"available\[1\] leaves no arm"),
    (lambda p: p.run([ARMS] * 9, _with(2, (8, 1), (9, 3))), r"rewards\[8, 1\] is 2, outside"),
    (lambda p: p.run([ARMS, ARMS[:2]], [[0, 0, 0]]), "rewards has 1 entries"),
    (lambda p: p.update(30, 1.5), r"reward is 1\.5, outside \[0, 1\]"),
    (lambda p: p.update(30, np.nan), "reward is nan"),
    (lambda p: p.update(30, None), "reward is None"),
    (lambda p: p.update(30, "1"), "reward is '1'"),
    (lambda p: p.update(33, 1), "id is 33, which is unknown"),
    (lambda p: p.update(-1, 1), "id is -1, which is unknown"),
    (lambda p: p.update(2**70, 1), "id is"),
    (lambda p: p.update(30.5, 1), "whole number"),
    (lambda p: p.update(p.freeze().select(ARMS), 1), r"id is a Decision; give its \.id"),
    (lambda p: p.update(3, 1), "has its reward already"),
    (lambda p: p.update_many([30, 31, 30], [1, 1, 1]), r"ids\[2\] is 30, which is repeated"),
    (lambda p: p.update_many([30, 99], [1, 1]), r"ids\[1\] is 99, which is unknown"),
    (lambda p: p.update_many([30, 31], [1, -1]), r"rewards\[1\] is -1"),
    (lambda p: p.update_many([30, 31], [1]), r"rewards has shape \(1,\)"),
    (lambda p: p.observe(ARMS, [0, 1, np.nan]), r"rewards\[2\] is nan"),
    (lambda p: p.observe(ARMS, [0, 1, 0], arms=[0, 1, 2]), "arms needs n_arms"),
    (lambda p: p.probabilities(ARMS * np.nan), r"arms\[0, 0\] is nan"),
    (lambda p: p.freeze().select(ARMS, id=-1), "id must be"),
]


@pytest.mark.parametrize("name", ["native", "numpy"])
@pytest.mark.parametrize("kind", ["rs", "b"])
def test_faults_are_named_and_change_nothing(name, rng, kind):
    arm_sets, rewards = bandit(rng, 200)
    policy, twin = make(kind, backend=name), make(kind, backend=name)
    for each in policy, twin:
        each.run(arm_sets[:30], rewards[:30])
        each.select_many(arm_sets[:3])
    for call, message in FAULTS:
        with pytest.raises(ValueError, match=message):
            call(policy)
    assert policy.pending_ids.tolist() == [30, 31, 32]
    assert list(policy.run(arm_sets, rewards)) == list(twin.run(arm_sets, rewards))


def test_empty_bulk_calls_do_nothing():
    policy = RSGLinUCB(3)
    assert (
        len(policy.select_many([])) == len(policy.run(np.empty((0, 4, 3)), np.empty((0, 4)))) == 0
    )
    policy.update_many([], [])
    policy.observe([], [])
    assert (policy.n_decisions, policy.n_updates) == (0, 0)


@pytest.mark.parametrize("kind", ["rs-paper", "rs-theory", "b-theory", "ecolog"])
def test_the_papers_presets_need_unit_length(backend, kind):
    policy = make(kind, backend=backend)
    with pytest.raises(ValueError, match=r"arms\[1\] has length 1\.414.*practical"):
        policy.select(np.array([[1.0, 0, 0], [1, 1, 0]]))
    assert policy.select(np.full((1, 3), 3**-0.5, np.float32)).arm == 0


@pytest.mark.parametrize(
    ("cls", "options", "message"),
    [
        (RSGLinUCB, {"dim": 0}, "dim must be"),
        (RSGLinUCB, {"dim": 10**6}, "dim must be"),
        (RSGLinUCB, {"dim": 2000, "n_arms": 100}, "too large together"),
        (RSGLinUCB, {"max_updates": 5}, "max_updates needs horizon"),
        (RSGLinUCB, {"preset": "fast"}, "preset must be one of"),
        (RSGLinUCB, {"preset": "paper", "horizon": 9}, "needs param_norm"),
        (RSGLinUCB, {"preset": "paper", "param_norm": 1}, "needs horizon"),
        (
            RSGLinUCB,
            {"preset": "paper", "horizon": 9, "param_norm": 1, "link": "poisson"},
            "bounded",
        ),
        (RSGLinUCB, {"constants": {"gamma": 1}}, "each key of constants"),
        (RSGLinUCB, {"exploration": np.nan}, "exploration must be"),
        (RSGLinUCB, {"delta": 1}, "delta must be"),
        (RSGLinUCB, {"seed": -1}, "seed must be"),
        (RSGLinUCB, {"backend": "gpu"}, "backend must be one of"),
        (RSGLinUCB, {"n_arms": 4, "min_probability": 0.3}, "min_probability must be"),
        (BGLinCB, {}, "needs horizon"),
        (BGLinCB, {"horizon": 9, "n_batches": 1}, "n_batches must be"),
        (BGLinCB, {"horizon": 9, "preset": "paper"}, "preset must be one of"),
        (BGLinCB, {"horizon": 9, "batch_sizes": [3, 3]}, "add up to 6"),
        (BGLinCB, {"batch_sizes": [3, 0]}, r"batch_sizes\[1\] is 0"),
        (BGLinCB, {"batch_sizes": [3, 3], "n_batches": 2}, "not both"),
    ],
)
def test_bad_settings(cls, options, message):
    with pytest.raises(ValueError, match=message):
        cls(**{"dim": 3, **options})
