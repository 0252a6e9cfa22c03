from argparse import Namespace
from typing import Any


def add_to(commands: Any) -> None:
    parser = commands.add_parser("demo", help="run the policies on simulated and real data")
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> None:
    from ..experiments._demo import report

    for text in report():
        print(text, flush=True)
