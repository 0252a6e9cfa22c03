"""The `glbcore` command. Its interface is the command line, not this module."""

import argparse
import io
import os
import sys
import time
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from .._support import progress
from . import _bench, _demo, _evaluate, _reproduce, _study

_COMMANDS = (_demo, _study, _evaluate, _reproduce, _bench)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a similar flag is added.
        super().__init__(**options, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"glbcore: error: {message} (see {self.prog} --help)\n")


def _say(kind: str, message: object) -> None:
    print(f"glbcore: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


class _Progress:
    """A line every few seconds, once a command has taken as long."""

    _PAUSE = 3.0

    def __init__(self) -> None:
        self._due = time.monotonic() + self._PAUSE

    def __call__(self, text: str) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + self._PAUSE
            _say("progress", text)


def _parser() -> _Parser:
    parser = _Parser(prog="glbcore", description="Bandits that rarely change their policy.")
    parser.add_argument("--version", action="version", version=f"glbcore {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in _COMMANDS:
        command.add_to(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if isinstance(
        sys.stdout, io.TextIOWrapper
    ):  # Users' names may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), progress.told_to(_Progress()):
            warnings.simplefilter("default", RuntimeWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            arguments.run(arguments)
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, ImportError) as error:
        named = (
            isinstance(error, OSError) and error.filename and f"{error.filename}: {error.strerror}"
        )
        _say("error", named or error)
        return 1
    except MemoryError:
        _say("error", "out of memory")
        return 1
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    return 0
