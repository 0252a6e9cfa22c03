"""One message for whatever a library raises on a damaged file."""

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def parsing(source: str, kind: str) -> Iterator[None]:
    """On a damaged file the parsers raise many things, even Rust panics, which are no Exception."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit, MemoryError, ImportError):
        raise
    except BaseException as error:
        raise ValueError(
            f"{source} cannot be read as {kind} ({error}); is it cut short, or encrypted?"
        ) from None
