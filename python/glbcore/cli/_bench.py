from argparse import Namespace
from typing import Any


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "bench", help="time the kernels and policies against Python, NumPy and compiled peers"
    )
    parser.add_argument(
        "--sweep", action="store_true", help="add all speed targets and sizes (takes minutes)"
    )
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="the jobs with this in their name"
    )
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> None:
    from .._bench.cases import report

    for text in report(arguments.sweep, arguments.only):
        print(text, flush=True)
