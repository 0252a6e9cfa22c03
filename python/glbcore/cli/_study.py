from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from .._model.families import NAMED
from .._model.links import Link
from ..study import Study
from ..study._plan import ALGORITHMS
from ..study._study import encoding_of, plan_of
from . import _options


def add_to(commands: Any) -> None:
    study = commands.add_parser("study", help="run a trial or campaign from tables")
    steps = study.add_subparsers(required=True, metavar="STEP")

    def step(run: Callable[[Namespace], None], help: str) -> ArgumentParser:
        parser = steps.add_parser(run.__name__, help=help, description=help)
        parser.add_argument("study", help="the study file")
        parser.set_defaults(run=run)
        return parser

    parser = step(init, "start a study")
    add = parser.add_argument
    add("--arms", type=_options.names, metavar="A,B", help="the arms' names")
    add(
        "--id",
        default="id",
        metavar="COLUMN",
        help="the column that identifies a person (default: id)",
    )
    _options.add_features(parser)
    add("--arm-features", metavar="TABLE", help="a row per arm; the arms then share one model")
    add(
        "--link",
        choices=[*NAMED, "binomial"],
        default="logistic",
        help="default: logistic, for yes or no; amount is for revenue",
    )
    add("--reward-range", type=float, nargs=2, metavar=("LOW", "HIGH"), help="for --link identity")
    add("--trials", type=int, metavar="N", help="for --link binomial")
    add(
        "--algorithm",
        choices=ALGORITHMS,
        help="default: cohort; with a budget, rs-glinucb; with batches, b-glincb",
    )
    add("--horizon", type=int, metavar="N", help="the people expected in all")
    add(
        "--max-updates", type=int, metavar="N", help="a cap on changes of the rule; needs --horizon"
    )
    add("--batches", type=int, metavar="N", help="the number of batches; needs --horizon")
    add("--batch-sizes", type=sizes, metavar="N,N", help="the people in each batch")
    add(
        "--min-probability",
        type=float,
        metavar="P",
        help="every arm's least chance (default: 0.05 / arms)",
    )
    add("--exploration", type=float, default=1.0, metavar="X", help="scales the confidence widths")
    add("--seed", type=int, help="default: a random one")
    _options.add_dialect(parser)

    parser = step(assign, "give each person of a cohort an arm")
    parser.add_argument("cohort", help="a table with the id and the features")
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="where to write the assignments"
    )
    _options.add_dialect(parser)

    parser = step(record, "record outcomes")
    parser.add_argument("outcomes", help="a table with the id and the reward")
    parser.add_argument("--reward", default="reward", metavar="COLUMN", help="default: reward")
    _options.add_dialect(parser)

    parser = step(status, "show counts and estimates")
    parser.add_argument(
        "--plot",
        nargs="?",
        const="status.png",
        metavar="FILE",
        help="draw them too (default: status.png)",
    )
    step(export, "write every decision and outcome").add_argument(
        "--out", required=True, metavar="FILE"
    )


def sizes(text: str) -> list[int]:
    return [int(size) for size in text.split(",")]


def _link(a: Namespace) -> str | Link:
    if (a.link == "binomial") != (a.trials is not None):
        raise ValueError("--link binomial and --trials go together")
    if a.reward_range and a.link != "identity":
        raise ValueError("--reward-range goes with --link identity")
    if a.link == "binomial":
        return Link.binomial(a.trials)
    return Link.identity(*a.reward_range) if a.reward_range else a.link


def init(a: Namespace) -> None:
    names = "id", "features", "categorical", "arm_features", "algorithm", "horizon", "max_updates"
    others = "batch_sizes", "min_probability", "exploration", "seed"
    options = {name: getattr(a, name) for name in names + others} | _options.dialect(a)
    study = Study.create(a.study, a.arms, link=_link(a), n_batches=a.batches, **options)
    print(f"{a.study} is ready, with the arms {', '.join(study.arms)}.")
    if not plan_of(study).options["min_probability"]:
        print(
            "With a --min-probability of 0, its log will not allow other policies to be evaluated."
        )
    if a.link == "identity" and not a.reward_range:
        print("Without --reward-range, it takes outcomes from 0 to 1 only.")


def assign(a: Namespace) -> None:
    study = Study(a.study)
    arms = study.assign(a.cohort, a.out, **_options.dialect(a))["arm"]
    print(f"Features: {', '.join(map(str, encoding_of(study).features)) or 'none'}.")
    counts = ", ".join(f"{name} {(arms == name).sum():,}" for name in study.arms)
    print(f"Wrote {len(arms):,} assignments to {a.out}: {counts}.")


def record(a: Namespace) -> None:
    new, repeated, blank = Study(a.study).record(a.outcomes, a.reward, **_options.dialect(a))
    print(
        f"Recorded {new:,} new outcomes; {repeated:,} were known already and {blank:,} are empty."
    )


def status(a: Namespace) -> None:
    result = Study(a.study).status()
    print(result)
    if a.plot:
        result.plot(a.plot)
        print(f"Wrote {a.plot}.")


def export(a: Namespace) -> None:
    print(f"Wrote {len(Study(a.study).export(a.out)):,} decisions to {a.out}.")
