"""What a NumPy mask hides is refused, however it is wrapped."""

import pickle
from collections import deque

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from glbcore import kernels
from glbcore.experiments import LabelledData
from helpers import make

ROWS = np.ma.masked_equal([[0.1, 0.5, 0], [0.1, -999, 0], [0.1, -0.5, 0]], -999)


def _objects(rows):
    array = np.empty(rows.shape, object)
    for place in np.ndindex(rows.shape):
        array[place] = rows[place]
    return array


WRAPPERS = {
    "list": list,
    "tuple": tuple,
    "deque": deque,
    "scalars": lambda rows: [list(row) for row in rows],
    "objects": _objects,
    "frame": lambda rows: pd.DataFrame(_objects(rows)),
    "dask": lambda rows: da.from_array(rows, asarray=False),
}


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_rows(wrap, either):
    shared, per_arm = make("rs", backend=either), make("rs", True, backend=either)
    before, y = pickle.dumps((shared, per_arm)), [1, 0, 0]
    for call in (
        lambda X: kernels.fit_glm(X, y),
        lambda X: kernels.project(X, y, [1, 1, 1], 0.1),
        kernels.g_optimal_design,
        lambda X: kernels.distributional_design([X]),
        kernels.DesignMatrix(3).add_many,
        kernels.DesignMatrix(3).norms,
        shared.select,
        shared.freeze().probabilities,
        lambda X: shared.select_many([X]),
        lambda X: shared.observe(X, y),
        per_arm.select_many,
        per_arm.freeze().probabilities_many,
    ):
        with pytest.raises(ValueError, match=r"\[1, 1\] is masked"):
            call(wrap(ROWS))
    assert pickle.dumps((shared, per_arm)) == before
    clear = np.ma.array(ROWS.filled(0.2), mask=False)
    assert_array_equal(kernels.fit_glm(wrap(clear), y).theta, kernels.fit_glm(clear.data, y).theta)


def test_single_values():
    policy, arms, masked = make("rs"), ROWS.filled(0), np.ma.masked
    policy.select_many([arms, arms])
    for call in (
        lambda: policy.update(0, masked),
        lambda: policy.update(masked, 1),
        lambda: policy.update_many([0, 1], [1, masked]),
        lambda: policy.discard([0, masked]),
        lambda: policy.select(arms, [True, masked, True]),
        lambda: policy.run([arms], [[0, masked, 1]]),
        lambda: policy.freeze().select_many([arms], ids=[masked]),
        lambda: kernels.fit_glm(arms, [0, 1, 1], weights=[1, np.ma.array(2, mask=True), 1]),
        lambda: kernels.DesignMatrix(3).add(arms[0], masked),
        lambda: LabelledData(arms, np.ma.masked_equal(["a", "b", "?"], "?")),
    ):
        with pytest.raises(ValueError, match="masked"):
            call()
    assert policy.n_pending == policy.n_decisions == 2
