"""Options that several commands have."""

import contextlib
import csv
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import Any

from ..evaluation._read import ASSUMPTIONS


def names(text: str) -> list[str]:
    """A comma-separated list, in which a name with a comma is quoted."""
    return next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))


def amounts(text: str) -> dict[str, float]:
    """A list of NAME=NUMBER."""
    pairs = [item.rsplit("=", 1) for item in names(text)]
    if len(result := {name: float(number) for name, number in pairs}) < len(pairs):
        raise ValueError("a name stands twice")
    return result


@contextlib.contextmanager
def naming_flags(*keywords: str, **others: str) -> Iterator[None]:
    """Errors name the flags that stand for these keywords.

    A keyword that is also a plain word counts only where a sentence uses it as a name.
    """
    flags = {keyword: f"--{keyword.replace('_', '-')}" for keyword in keywords} | others
    quoted, named = r"(?<!\w)'[^']*'", r"^|(?<=needs )|(?<=drop )|(?<=with )|(?<=but )"
    pattern = rf"{quoted}|(?:(?<![\w./\\-])\w+_|{named})\w+(?![\w/\\]|\.\w)"
    try:
        yield
    except ValueError as error:
        raise ValueError(
            re.sub(pattern, lambda word: flags.get(word[0], word[0]), str(error))
        ) from None


def add_eligible(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--eligible", metavar="COLUMN", help="lists each person's allowed arms, separated by ;"
    )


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


def add_log_columns(parser: ArgumentParser) -> None:
    add = parser.add_argument
    for role in "arm", "reward", "probability":
        add(f"--{role}", metavar="COLUMN", help="if it has none of the usual names")
    add(
        "--assume",
        choices=ASSUMPTIONS,
        help="the chances of a randomised log without probabilities",
    )
    add("--cluster", metavar="COLUMN", help="rows with one value belong together, as a person's do")
    add("--count", metavar="COLUMN", help="in a log of totals, the decisions that a row stands for")
    add("--time", metavar="COLUMN", help="when a row came; these three are looked for, unless none")


def log_columns(arguments: Namespace) -> dict[str, Any]:
    names = "arm", "reward", "probability", "assume", "cluster", "count", "time"
    return {name: getattr(arguments, name) for name in names}


def add_dialect(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("if the table is ambiguous")
    group.add_argument("--encoding", help="of a text file, such as cp1250")
    group.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,"
    )
    group.add_argument("--sheet", help="of a workbook")


def dialect(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("encoding", "decimal", "sheet")}
