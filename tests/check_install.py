"""Checks an installed glbcore in an environment that holds nothing else but NumPy."""

import importlib.metadata
import pickle
import subprocess
import sys
import tempfile
import warnings

import numpy as np

import glbcore
from glbcore import kernels
from glbcore.experiments import instance

warnings.simplefilter("error")
files = [str(path) for path in importlib.metadata.files("glbcore")]
assert {"glbcore/py.typed", "glbcore/_core/baseline.pyi"} <= set(files)
assert sum("licenses/" in name for name in files) == 2
assert not [name for name in files if name.endswith(("pp", ".h", ".cmake")) or "test_" in name]
assert glbcore.build_info()["backend"] == "native"
assert all(hasattr(glbcore, name) for name in glbcore.__all__)

environment = instance("logistic", horizon=1000)
(rounds,) = environment.stream(0)
X, y = rounds.arm_sets[:, 0], rounds.rewards[:, 0]


def results(backend):
    for cls in glbcore.RSGLinUCB, glbcore.BGLinCB, glbcore.ECOLog, glbcore.GLOC, glbcore.GLMUCB:
        policy = cls(**environment.settings, seed=0, backend=backend)
        yield policy.run(rounds.arm_sets[:300], rounds.rewards[:300]).arms
        policy = pickle.loads(pickle.dumps(policy))
        policy.update(policy.select(rounds.arm_sets[0].astype(np.float32)).id, np.True_)
        yield policy.theta
    design = kernels.DesignMatrix(5, backend=backend)
    design.add(X[0])
    yield design.norms(X)
    yield (theta := kernels.fit_glm(X, y, "probit", backend=backend).theta)
    yield kernels.project(X, y, theta, 1.0, backend=backend).theta
    yield kernels.g_optimal_design(X, backend=backend).weights
    yield kernels.distributional_design(rounds.arm_sets[:20], backend=backend).probabilities(X)


for native, twin in zip(results("native"), results("numpy"), strict=True):
    np.testing.assert_allclose(native, twin, atol=1e-6)
assert glbcore.simulate(environment, {"": glbcore.RSGLinUCB}, 2, n_jobs=1)[""].regret[-1] < 50

EXTRAS = {
    "demo": "demo",
    "bench": "bench",
    "reproduce --out figures": "experiments",
    "study init trial.db --arms a,b": None,
    "study status trial.db": "study",
    "evaluate log.csv": "study",
}
with tempfile.TemporaryDirectory() as folder:
    with open(f"{folder}/log.csv", "w") as log:
        log.write("arm,reward,probability\na,1,1\n")
    for command, extra in EXTRAS.items():
        arguments = [sys.executable, "-m", "glbcore", *command.split()]
        done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True)
        assert done.returncode == (extra is not None), done
        hint = f"the {extra!r} extra. To install it, run: {sys.executable} -m pip install "
        assert extra is None or hint in done.stderr, done
        assert done.stderr.count("\n") <= 1, done
print(f"The installed wheel works with NumPy {np.__version__} alone.")
