# The NumPy backend has the same signatures.
from .._backends.numpy import *  # noqa: F403

compiler: str
eigen: str

def set_thread_count(count: int, /) -> None: ...
