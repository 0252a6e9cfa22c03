"""Whatever is thrown at the public API, it answers rightly or refuses and changes nothing."""

import contextlib
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import glbcore
from glbcore import kernels
from glbcore.policies._savable import to_bytes
from helpers import LINKS, POLICIES, make

LEARNING = "rs", "rs-budget", "rs-fixed", "b", "b-fixed", "cohort"
SEEDS = st.integers(0, 2**32)
EXTREMES = [0.0, -0.0, 5e-324, 1e-300, 1e-160, 1e-20, 1e8, -1e12, 1e15]
JUNK = [None, "a", b"", {}, [], [[]], object(), 1j, np.nan, -np.inf, 2**70, -1, 1e308, [[1, "x"]]]


def hostile(rng, shape, unit=False):
    """Mostly an array of this shape, with awkward values or an awkward form."""
    if rng.random() < 0.06:
        return JUNK[rng.integers(len(JUNK))]
    if rng.random() < 0.06:
        shape = tuple(rng.integers(0, 4, rng.integers(0, 4)))
    array = np.array(rng.random(shape) if unit else rng.uniform(-0.5, 0.5, shape))
    if rng.random() < 0.3:
        array[rng.random(shape) < rng.choice([0.1, 1])] = rng.choice(EXTREMES)
    elif rng.random() < 0.15 and not unit:
        array *= rng.choice(EXTREMES)
    if rng.random() < 0.04:
        array[rng.random(shape) < 0.2] = rng.choice([np.nan, np.inf, 1e300])
    with np.errstate(all="ignore"):
        return rng.choice(
            [np.asarray, np.asarray, np.asfortranarray, np.flip, np.float32, np.int8]
        )(array)


def random_call(rng, policy, per_arm):
    n, k = rng.integers(0, 30), 6 if per_arm else rng.integers(1, 8)
    one = (3,) if per_arm else (k, 3)
    ids = rng.permutation(policy.pending_ids)[: rng.integers(0, 40)]
    some_id = ids[0] if len(ids) and rng.random() < 0.8 else hostile(rng, ())

    def mask(*shape):
        return None if rng.random() < 0.7 else rng.random(shape) < 0.8

    return [
        ("select", hostile(rng, one), mask(k)),
        ("probabilities", hostile(rng, one), mask(k)),
        ("select_many", hostile(rng, (n, *one)), mask(n, k)),
        ("run", hostile(rng, (n, *one)), hostile(rng, (n, k), True), mask(n, k)),
        ("update", some_id, hostile(rng, (), True)),
        ("update_many", ids, hostile(rng, ids.shape, True)),
        (
            "observe",
            hostile(rng, (n, 3)),
            hostile(rng, (n,), True),
            rng.integers(0, 6, n) if per_arm else None,
        ),
    ][rng.integers(7)]


def exercise(rng, policy, per_arm, calls):
    """A twin gets only the calls that succeed, and is saved and loaded along the way."""
    twin = pickle.loads(pickle.dumps(policy))
    for _ in range(calls):
        name, *arguments = random_call(rng, policy, per_arm)
        try:
            result = getattr(policy, name)(*arguments)
        except ValueError as error:
            assert "native core" not in str(error)  # noqa: PT017
        else:
            getattr(twin, name)(*arguments)
            if name == "probabilities":
                assert result.min() >= 0
                assert result.sum() == pytest.approx(1)
            elif result is not None:
                chances = [result.probability] if name == "select" else result.probabilities
                assert all(0 < chance <= 1 + 1e-12 for chance in chances)
        assert np.isfinite(policy.theta).all()
        assert to_bytes(policy) == to_bytes(twin)
        twin = pickle.loads(pickle.dumps(twin)) if rng.random() < 0.3 else twin


@pytest.mark.filterwarnings("ignore:batch . has ended", "ignore:.*cannot change the rule")
@pytest.mark.parametrize("kind", POLICIES)
@settings(max_examples=8)
@given(seed=SEEDS)
def test_random_calls(backend, kind, seed):
    rng = np.random.default_rng(seed)
    per_arm = bool(rng.integers(2))
    link = LINKS[rng.choice(list(LINKS))][0] if kind in LEARNING else "logistic"
    exercise(rng, make(kind, per_arm, link=link, backend=backend), per_arm, 25)


@pytest.mark.filterwarnings(
    "ignore:batch . has ended", "ignore:.*cannot change the rule", "ignore:with these constants"
)
@pytest.mark.parametrize("kind", POLICIES)
@settings(max_examples=10)
@given(seed=SEEDS)
def test_extreme_settings(core, kind, seed):
    rng = np.random.default_rng(seed)
    values = {
        "param_norm": [1e-15, 1e-3, 50, 1e15],
        "kappa": [1e-30, 1, 1e100],
        "ridge": [1e-30, 1e-9, 1e30],
        "exploration": [0, 1e15],
        "delta": [1e-100, 0.999],
    }
    if kind == "cohort":
        values = {"exploration": values["exploration"], "horizon": [1, 10**12]}
    options = {name: rng.choice(choices) for name, choices in values.items() if rng.random() < 0.4}
    exercise(rng, make(kind, **options), False, 20)


@settings(max_examples=150)
@given(seed=SEEDS)
def test_kernels(backend, seed):
    rng = np.random.default_rng(seed)
    n, dim, link = rng.integers(0, 40), rng.integers(1, 12), LINKS[rng.choice(list(LINKS))][0]
    X, y, ridge = (
        hostile(rng, (n, dim)),
        hostile(rng, (n,), True),
        rng.choice([1e-30, 1e-6, 1, 1e30]),
    )
    answered = contextlib.suppress(ValueError)

    design = kernels.DesignMatrix(dim, ridge, backend=backend)
    with answered:
        design.add_many(X)
        design.add(hostile(rng, (dim,)), rng.choice([0, 1, 1e30]))
    assert np.isfinite(design.logdet)
    assert (design.norms(np.eye(dim)) <= ridge**-0.5 * (1 + 1e-6)).all()

    with answered:
        result = kernels.g_optimal_design(X, backend=backend)
        assert_allclose([result.weights.sum(), result.weights.clip(0).sum()], 1)
        assert result.max_variance <= 1.01 * result.rank
    with answered:
        sets = hostile(rng, (3, 4, min(dim, 4)))
        chances = kernels.distributional_design(sets, ridge, backend=backend).probabilities(sets[0])
        assert_allclose([chances.sum(), chances.clip(0).sum()], 1)
    with answered, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* did not converge")
        fit = kernels.fit_glm(X, y, link, ridge, backend=backend)
        assert np.isfinite(fit.theta).all()
        inside = kernels.project(X, y, fit.theta, 0.1, link=link, ridge=ridge, backend=backend)
        assert np.linalg.norm(inside.theta) <= 0.1 * (1 + 1e-9)


@pytest.mark.parametrize("junk", JUNK, ids=lambda junk: type(junk).__name__)
@pytest.mark.parametrize("name", ["dim", "link", "n_arms", "ridge", "seed", "constants", "backend"])
def test_junk_settings_are_named(name, junk):
    if (junk is None and name not in ("dim", "link", "backend")) or (name, junk) == (
        "constants",
        {},
    ):
        assert glbcore.RSGLinUCB(2, **{name: junk}).n_updates == 0
    elif (name, junk) != ("ridge", 2**70):
        with pytest.raises(ValueError, match=name):
            glbcore.RSGLinUCB(**{"dim": 2, name: junk})


def test_a_fit_does_not_depend_on_where_its_memory_lies(core):
    """In this run, the order of one sum shows in the last bit of the dispersion."""
    litter = []
    for size in range(12):
        litter += np.zeros(3 * size + 1), bytearray(600 + 16 * size)
        rng = np.random.default_rng(433582)
        per_arm, link = bool(rng.integers(2)), LINKS[rng.choice(list(LINKS))][0]
        exercise(rng, make("cohort", per_arm, link=link, backend="native"), per_arm, 25)
