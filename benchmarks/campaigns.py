"""Mean and worst regret on campaigns in cohorts, against what a user would do instead.

    python benchmarks/campaigns.py [--hillstrom FILE] [--only TEXT] [--seeds N] [--ours | --aims]

Our policies run with their defaults. Vowpal Wabbit and MABWiser get the best setting of a grid for
each campaign, and the A/B test its best length, all found on other seeds than those reported.
"""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import polars as pl

import campaign_data
import campaign_rivals as rivals
from glbcore import BGLinCB, CohortBandit, RSGLinUCB, Study
from glbcore._support.text import table
from glbcore.experiments._campaigns import Campaign, Player, ab_test, even_split, play


def study(aim: str, campaign: Campaign, seed: int) -> np.ndarray:
    names, arms = list(map(str, range(campaign.n_arms))), []
    people = pl.DataFrame(campaign.people).with_row_index("id").drop("column_0")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of the features' long tails.
        made = Study.create(Path(folder, "s.db"), names, link=campaign.link, aim=aim, seed=seed)
        for rows in campaign.cohorts:
            given = made.assign(people[rows])
            arms.append(given["arm"].cast(int).to_numpy())
            made.record(given.select("id", reward=campaign.outcomes[rows, arms[-1]]))
    return np.concatenate(arms)


# For each row: its settings, and the number of seeds on which the best is chosen.
PLAYERS: dict[str, tuple[list[Player], int]] = {
    "Even split": ([even_split], 0),
    "A/B": ([ab_test], 0),
    "A/B, tuned": ([partial(ab_test, test_cohorts=n) for n in range(1, 6)], 100),
    "Thompson": ([rivals.thompson], 0),
    "Vowpal Wabbit": ([partial(rivals.vowpal_wabbit, s) for s in rivals.VOWPAL_WABBIT_GRID], 2),
    "MABWiser": ([partial(rivals.mabwiser, s) for s in rivals.MABWISER_GRID], 6),
    "RS-GLinUCB": ([partial(play, RSGLinUCB)], 0),
    "B-GLinCB": ([partial(play, BGLinCB)], 0),
    "CohortBandit": ([partial(play, CohortBandit)], 0),
}
OURS = "RS-GLinUCB", "B-GLinCB", "CohortBandit"
AIMS = {name: PLAYERS[name] for name in ("Even split", "A/B")} | {
    aim: ([partial(study, aim)], 0) for aim in ("earn", "balanced", "decide")
}
FIRST_TUNING_SEED = 10_000


def regrets(make: Callable, players: Sequence[Player], seeds: range) -> np.ndarray:
    """An array (seeds, players). For one seed, all players meet the same people."""

    def one(seed: int) -> list[float]:
        campaign = make(np.random.default_rng([seed, 1]))
        return [campaign.regret(player(campaign, seed)) for player in players]

    return np.array(joblib.Parallel(-1)(map(joblib.delayed(one), seeds)))


def tuned(make: Callable, settings: list[Player], seeds: int) -> Player:
    if not seeds:
        return settings[0]
    tried = regrets(make, settings, range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + seeds))
    return settings[tried.mean(axis=0).argmin()]


def summary(found: np.ndarray) -> str:
    """The mean, its standard error, and the worst seed."""
    return f"{found.mean():,.0f} ± {found.std() / np.sqrt(len(found)):,.0f} ({found.max():,.0f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hillstrom", type=Path, metavar="FILE", help="your copy of his CSV file")
    parser.add_argument("--only", default="", metavar="TEXT", help="the campaigns with this name")
    parser.add_argument("--seeds", type=int, default=10, metavar="N")
    parser.add_argument("--ours", action="store_true", help="leave out the rivals")
    parser.add_argument("--aims", action="store_true", help="real studies beside the A/B test")
    arguments = parser.parse_args()
    wanted = {name: PLAYERS[name] for name in (OURS if arguments.ours else PLAYERS)}
    wanted = AIMS if arguments.aims else wanted
    campaigns = campaign_data.hillstrom(arguments.hillstrom) if arguments.hillstrom else {}
    rows = []
    for name, make in (campaigns | campaign_data.shipped()).items():
        if arguments.only.lower() in name.lower():
            players = [tuned(make, *choices) for choices in wanted.values()]
            found = regrets(make, players, range(arguments.seeds))
            rows.append((name, *map(summary, found.T)))
            print(f"Finished {name}: {', '.join(rows[-1][1:])}", file=sys.stderr)
    print(table(("campaign", *wanted), rows))


if __name__ == "__main__":
    main()
