"""Options that several commands have."""

import csv
from argparse import ArgumentParser, Namespace
from typing import Any


def names(text: str) -> list[str]:
    """A comma-separated list, in which a name with a comma is quoted."""
    return next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))


def add_features(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--features", type=names, metavar="A,B", help="columns to decide by (default: all others)"
    )
    parser.add_argument(
        "--categorical",
        type=names,
        default=[],
        metavar="A,B",
        help="columns whose numbers are labels",
    )


def add_dialect(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("if the table is ambiguous")
    group.add_argument("--encoding", help="of a text file, such as cp1250")
    group.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,"
    )
    group.add_argument("--sheet", help="of a workbook")


def dialect(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("encoding", "decimal", "sheet")}
