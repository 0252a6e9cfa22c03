# The NumPy backend has the same signatures.
from .._backends.numpy import *  # noqa: F403
from .._support.types import Floats

compiler: str
eigen: str

def all_within(values: Floats, low: float, high: float, /) -> bool: ...
def all_short(rows: Floats, limit: float, /) -> bool: ...
def set_thread_count(count: int, /) -> None: ...
