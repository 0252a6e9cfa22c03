"""What `glbcore demo` shows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._backends import build_info
from .._support.text import table
from ..policies import BGLinCB, CohortBandit, RSGLinUCB
from ._campaigns import Player, ab_test, even_split, mailing, play
from ._instances import digits, instance
from ._simulate import simulate

_SEEDS = 5
_CAMPAIGNS = 20


def report() -> Iterator[str]:
    info, handwriting = build_info(), digits()
    isa = f", instruction set {info['isa']}" if info["backend"] == "native" else ""
    yield f"Backend: {info['backend']}{isa}."
    yield _campaign()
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
        yield f"\n{title} ({_SEEDS} seeds)\n" + table(
            ("policy", measure, "updates", "time per decision"), rows
        )


def _campaign() -> str:
    players: dict[str, Player] = {
        "even split": even_split,
        "A/B test on two cohorts": ab_test,
        "CohortBandit": partial(play, CohortBandit),
    }
    campaigns = [mailing(np.random.default_rng([seed, 1])) for seed in range(_CAMPAIGNS)]
    best = np.mean([campaign.expected.max(axis=1).sum() for campaign in campaigns])
    rows = []
    for name, player in players.items():
        regret = np.mean([c.regret(player(c, seed)) for seed, c in enumerate(campaigns)])
        rows.append((name, f"{best - regret:,.0f}", f"{regret:,.0f}"))
    title = f"A simulated mailing: 30,000 people in 10 cohorts, 4 offers ({_CAMPAIGNS} seeds)"
    return f"\n{title}\n" + table(("policy", "replies", "regret"), rows)
