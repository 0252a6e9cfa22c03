import importlib

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from glbcore import _backends
from glbcore._core import cpu

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def _use(isa, monkeypatch):
    module = importlib.import_module(f"glbcore._core.{isa}")
    monkeypatch.setattr(_backends, "native", module)

    return module


@pytest.fixture(params=cpu.instruction_sets())
def core(request, monkeypatch):
    """Each compiled module that this machine can run, installed as the native backend."""
    return _use(request.param, monkeypatch)


@pytest.fixture(params=["numpy", *cpu.instruction_sets()])
def backend(request, monkeypatch):
    """A value for `backend=`: "numpy", then "native" on each instruction set."""
    if request.param == "numpy":
        return "numpy"
    _use(request.param, monkeypatch)
    return "native"


@pytest.fixture(params=["numpy", "native"])
def either(request):
    """A value for `backend=`, for tests of what does not depend on the instruction set."""
    return request.param


@pytest.fixture
def rng():
    return np.random.default_rng(2024)
