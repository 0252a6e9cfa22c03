"""Before the first cohort."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from ... import study as studies
from ..._model.families import NAMED
from ..._model.links import Link
from ..._tuning import UNBEATEN_SHARE
from ...study import Study
from ...study._goal import DEFAULT_AIM
from ...study._plan import ALGORITHMS
from .. import _options

_GOAL = "aim", "worth", "title", "outcome", "unit"


def add_to(step: Callable[..., Any]) -> None:
    add = step(
        plan, "simulate a study, or count the people that it needs", has_file=False
    ).add_argument
    add("--arms", type=_options.names, metavar="A,B", help="default: their numbers")
    add(
        "--rates",
        "--means",
        type=rates,
        required=True,
        metavar="P,P",
        help="each arm's, as 0.04 or 4%%; with --sd, its mean amount",
    )
    add("--sd", type=float, metavar="X", help="for amounts: one person's standard deviation")
    add("--people", type=int, metavar="N", help="in all (default: as many as a verdict needs)")
    add("--power", type=number, default=0.8, metavar="P", help="its chance (default: 80%%)")
    add("--aim", choices=UNBEATEN_SHARE, default=DEFAULT_AIM, help=f"default: {DEFAULT_AIM}")
    add("--worth", type=number, metavar="X", help="the least difference that matters")
    add("--cohorts", type=int, default=10, metavar="N", help="default: 10")
    add("--min-probability", type=float, metavar="P", help="default: 0.05 / arms")
    add("--seed", type=int, default=0)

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
    _add_goal(add)
    add("--control", metavar="ARM", help="the arm that the others are compared with")
    add("--holdout", type=float, default=0.0, metavar="P", help="the control's least chance")
    add(
        "--costs",
        type=_options.amounts,
        metavar="A=X,B=X",
        help="for one person, in the outcome's units",
    )
    add("--minimize", action="store_true", help="lower outcomes are better")
    add(
        "--learn-from",
        choices=("recorded", "closed"),
        default="recorded",
        help="with closed, only closed cohorts count",
    )
    add("--exploration", type=float, default=1.0, metavar="X", help="scales the confidence widths")
    add("--seed", type=int, help="default: a random one")
    _options.add_dialect(parser)

    _add_goal(step(set_, "change a study's aim, or what its report calls things").add_argument)


def _add_goal(add: Callable[..., Any]) -> None:
    add(
        "--aim",
        choices=UNBEATEN_SHARE,
        help="an unbeaten arm keeps none, half or all of an even share (new studies: balanced)",
    )
    add("--worth", type=number, metavar="X", help="the least difference that matters")
    add("--title", metavar="TEXT", help="of the report")
    add("--outcome", metavar="TEXT", help="what the report calls the outcome")
    add("--unit", metavar="TEXT", help="of the outcome, such as EUR")


def number(text: str) -> float:
    """As 0.04 or 4%."""
    return float(text.removesuffix("%")) / (100 if "%" in text else 1)


def rates(text: str) -> list[float]:
    return list(map(number, _options.names(text)))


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
    others = (
        "batch_sizes",
        "min_probability",
        "exploration",
        "seed",
        "control",
        "holdout",
        "costs",
        "minimize",
        "learn_from",
        *_GOAL,
    )
    options = {name: getattr(a, name) for name in names + others} | _options.dialect(a)
    with _options.naming_flags(*names[3:], *others, n_batches="--batches"):
        study = Study.create(a.study, a.arms, link=_link(a), n_batches=a.batches, **options)
    print(f"{a.study} is ready, with the arms {', '.join(study.arms)}.")
    if a.min_probability == 0:
        print("With a --min-probability of 0, its log may not support estimates.")
    if a.link == "identity" and not a.reward_range:
        print("Without --reward-range, it takes outcomes from 0 to 1 only.")


def set_(a: Namespace) -> None:
    given = {name: value for name in _GOAL if (value := getattr(a, name)) is not None}
    if not given:
        raise ValueError(f"say what to change, with --{' or --'.join(_GOAL)}")
    with _options.naming_flags(*_GOAL):
        Study(a.study).configure(**given)
    print(f"Changed the {' and '.join(given)} of {a.study}.")


def plan(a: Namespace) -> None:
    arms = a.arms or [str(number + 1) for number in range(len(a.rates))]
    if len(set(arms)) != len(a.rates) or len(arms) != len(a.rates):
        raise ValueError(
            f"--rates has {len(a.rates)} numbers, so --arms needs as many different names"
        )
    if a.sd is None and max(a.rates) > 1:
        raise ValueError("a rate is at most 1, or 100%; for mean amounts, give --sd too")
    names = "aim", "sd", "worth", "power", "min_probability", "seed"
    with _options.naming_flags("people", "cohorts", *names):
        guesses, options = dict(zip(arms, a.rates, strict=True)), {n: getattr(a, n) for n in names}
        print(studies.plan(guesses, a.people, a.cohorts, **options))
