"""Polars, imported at first use, so that the modules here load without it."""

from typing import TYPE_CHECKING, Any

from .._support import extras

if TYPE_CHECKING:
    import polars as pl
else:

    class _Polars:
        def __getattr__(self, name: str) -> Any:
            if name.startswith("_"):
                raise AttributeError(name)
            return getattr(extras.require("polars", "study"), name)

    pl = _Polars()

__all__ = ["pl"]
