from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any


def add_to(commands: Any) -> None:
    parser = commands.add_parser("reproduce", help="write the paper's evaluation, and more")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    parser.add_argument("--quick", action="store_true", help="a small version, in seconds")
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> None:
    from ..experiments._reproduce import reproduce

    reproduce(arguments.out, arguments.quick, partial(print, flush=True))
