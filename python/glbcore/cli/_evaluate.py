from argparse import Namespace
from typing import Any

from .._support import randomness
from .._tables.read import Dialect
from ..evaluation._read import ColumnNames, Columns
from ..evaluation._report import report
from ..study._candidate import candidate
from . import _options


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "evaluate", help="estimate what policies would have earned on a log"
    )
    add = parser.add_argument
    add("log", help="a table with each decision's arm, reward, probability and features")
    _options.add_log_columns(parser)
    add("--minimize", action="store_true", help="lower rewards are better")
    _options.add_features(parser)
    add("--policy", metavar="FILE", help="a study, or a saved policy or rule, to evaluate")
    add(
        "--always",
        type=_options.names,
        metavar="A,B",
        help="arms to evaluate singly (default: all, up to 10)",
    )
    add("--ordered", action="store_true", help="the rows are in the order of time; replay them so")
    add("--seed", type=int, default=0)
    _options.add_dialect(parser)
    parser.set_defaults(run=run)


def run(a: Namespace) -> None:
    names = ColumnNames(a.arm, a.reward, a.probability, a.cluster, a.count, a.time)
    columns = Columns.read(a.log, names, a.assume, Dialect(**_options.dialect(a)), a.ordered)
    own = None if a.policy is None else candidate(a.policy, columns, a.features)
    print(
        report(
            columns,
            a.features,
            a.categorical,
            own,
            a.always,
            randomness.resolve_seed(a.seed),
            a.ordered,
            a.minimize,
        )
    )
