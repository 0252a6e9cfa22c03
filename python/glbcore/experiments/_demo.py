"""What `glbcore demo` shows."""

from collections.abc import Iterator

from .._backends import build_info
from .._support.text import table
from ..policies import BGLinCB, RSGLinUCB
from ._instances import digits, instance
from ._simulate import simulate

_SEEDS = 5


def report() -> Iterator[str]:
    info, handwriting = build_info(), digits()
    isa = f", instruction set {info['isa']}" if info["backend"] == "native" else ""
    yield f"Backend: {info['backend']}{isa}. Means over {_SEEDS} seeds."
    for title, environment, measure in (
        ("The paper's logistic instance: 20,000 rounds, 20 arms", instance("logistic"), "regret"),
        ("Handwritten digits: one pass over 1,797, a model per digit", handwriting, "accuracy"),
    ):
        policies = {"RS-GLinUCB": RSGLinUCB, "B-GLinCB": BGLinCB}
        rows = [
            (
                name,
                f"{r.regret[-1]:.1f}" if measure == "regret" else f"{r.rewards.mean():.1%}",
                f"{r.updates.mean():.0f}",
                f"{1e6 * r.seconds.mean() / r.rounds[-1]:.2f} us",
            )
            for name, r in simulate(environment, policies, _SEEDS, n_jobs=1).items()
        ]
        yield f"\n{title}\n" + table(("policy", measure, "updates", "time per decision"), rows)
