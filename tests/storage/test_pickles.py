"""New pickles name one entry point, and released ones open whatever they name."""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import glbcore
from glbcore import Decision, Link, kernels
from helpers import make

ARMS = np.array([[0.5, 0, 0], [0, 0.1, 0.2], [0.3, 0.3, 0], [0, 0, -0.4]])
SINH = Link(np.sinh, np.cosh, np.cosh, reward_range=(-5, 5), name="sinh")
THINGS = {
    "policy": lambda: make("rs"),
    "rule": lambda: make("b").freeze(),
    "policy with its own link": lambda: make("rs", link=SINH, backend="numpy"),
    "decision": lambda: make("rs").select(ARMS),
    "decisions": lambda: make("rs").select_many([ARMS]),
    "binomial": lambda: Link.binomial(3),
    "logistic": lambda: Link.binomial(1),
    "identity": lambda: Link.identity(-1, 4),
    "own link": lambda: SINH,
    "design matrix": lambda: kernels.DesignMatrix(2),
    "fit": lambda: kernels.fit_glm(ARMS, [0, 1, 1, 0]),
    "g-optimal design": lambda: kernels.g_optimal_design(ARMS),
    "distributional design": lambda: kernels.distributional_design([ARMS]),
}


@pytest.mark.parametrize("name", THINGS)
def test_a_new_pickle_names_one_entry_point(name):
    thing = THINGS[name]()
    data = pickle.dumps(thing, protocol=3)
    named = {target for code, target, _ in pickletools.genops(data) if code.name == "GLOBAL"}
    assert {target for target in named if "glbcore" in target} == {"glbcore _unpickle"}
    copy = pickle.loads(data)
    assert type(copy) is type(thing)
    assert pickle.dumps(copy, protocol=3) == data


def test_a_kind_from_a_later_release_asks_for_an_upgrade():
    with pytest.raises(ValueError, match="upgrade glbcore"):
        glbcore._unpickle("slate")


def test_every_other_released_pickle_opens():
    old = pickle.loads((Path(__file__).parent / "v1/results.pickle").read_bytes())
    assert old["decision"] == Decision(0, 0, 1.0, 0)
    assert old["decisions"].ids.tolist() == [1, 2]
    assert (old["own link"].name, old["own link"].reward_range) == ("sinh", (-5, 5))
    assert old["own link"].mean(1.0) == np.sinh(1.0)
    assert old["policy with its own link"].select(ARMS).id == 0
    assert (old["logistic"].name, old["identity"].reward_range) == ("logistic", (-1, 4))
    assert_allclose(old["fit"].theta, kernels.fit_glm(ARMS, [0, 1, 1, 0]).theta)
    assert old["g-optimal design"].rank == 3
    assert old["estimate"] == glbcore.evaluation.ips(old["log"], old["log"].uniform())
    assert old["status"].assigned == 4
    assert old["simulation"]["rs"].rounds[-1] == 20
    fresh = glbcore.experiments.instance("trial", horizon=20)
    assert_array_equal(next(old["environment"].stream(0)).rewards, next(fresh.stream(0)).rewards)
