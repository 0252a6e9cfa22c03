"""`cap_outliers` and `revisit` are saved, and are off in files from before they existed."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import glbcore
from helpers import bandit, make

NAMES = "cap_outliers", "revisit"


def safeguards(policy):
    return [policy._learner.keywords()[name] for name in NAMES]


@pytest.mark.parametrize("name", ["v1/rs", "v1/b", "v2/rs", "v2/b", "v2/cohort", "v2/rs-drift"])
def test_old_files_have_neither_even_when_saved_again(name):
    policy = glbcore.load(Path(__file__).parent / f"{name}.glb")
    assert safeguards(policy) == safeguards(pickle.loads(pickle.dumps(policy))) == [False, False]


@pytest.mark.parametrize("name", ["rs-floor", "cohort"])
def test_an_old_file_has_neither_with_a_new_arm(name):
    policy = glbcore.load(Path(__file__).parent / "v2" / f"{name}.glb")
    policy.add_arm()
    assert safeguards(policy) == [False, False]


@pytest.mark.parametrize("kind", ["rs", "b", "cohort"])
@pytest.mark.parametrize("flags", [[True, True], [True, False], [False, True]])
@pytest.mark.filterwarnings("ignore:.*correct or drop any that are mistakes")
def test_a_copy_goes_on_alike(rng, kind, flags):
    contexts, rewards = bandit(rng, 400, per_arm=True, name="amount")
    rewards[[60, 250]] = 1e6
    policy = make(kind, True, link="amount", **dict(zip(NAMES, flags, strict=True)))
    policy.run(contexts[:100], rewards[:100])
    copy = pickle.loads(pickle.dumps(policy))
    assert safeguards(copy) == flags
    assert_array_equal(*(p.run(contexts[100:], rewards[100:]).arms for p in (policy, copy)))
    if kind != "b":
        copy.add_arm()
        assert safeguards(copy) == flags


@pytest.mark.parametrize("name", NAMES)
def test_each_is_true_or_false(name):
    with pytest.raises(ValueError, match=f"{name} must be True or False, not 'no'"):
        make("rs", **{name: "no"})
    assert safeguards(pickle.loads(pickle.dumps(make("rs", **{name: np.True_})))) == [True, True]
