"""Stands in for the world in docs/studies.md: it makes up cohorts, and how they respond.

    python examples/mailing.py people 1     # writes people.csv, for cohort 1
    python examples/mailing.py buyers       # reads assigned.csv, and writes buyers.csv
    python examples/mailing.py leavers      # the same for leavers.csv, of those who unsubscribe

A voucher works best for younger customers and a call for older ones. Members buy more anyway.
A call annoys some people into unsubscribing.
"""

import sys

import numpy as np
import polars as pl

SIZE = 4000


def people(cohort: str) -> None:
    rng, first = np.random.default_rng(int(cohort)), SIZE * (int(cohort) - 1)
    ids = [f"C{number:05d}" for number in range(first, first + SIZE)]
    plans = rng.choice(["basic", "member"], SIZE, p=[0.7, 0.3])
    pl.DataFrame({"id": ids, "age": rng.integers(18, 81, SIZE), "plan": plans}).write_csv(
        "people.csv"
    )


def buyers() -> None:
    cohort = pl.read_csv("people.csv").join(
        pl.read_csv("assigned.csv"), on="id", maintain_order="left"
    )
    rng = np.random.default_rng([int(cohort["id"][0][1:]), 1])
    older, arm = (cohort["age"].to_numpy() - 49) / 18, cohort["arm"].to_numpy()
    z = -2.6 + 0.5 * (cohort["plan"] == "member").to_numpy()
    z += (arm == "voucher") * (0.8 - 0.6 * older) + (arm == "call") * 0.9 * older
    cohort.filter(rng.logistic(size=len(z)) < z).select("id", reward=1).write_csv("buyers.csv")


def leavers() -> None:
    cohort = pl.read_csv("assigned.csv")
    rng, called = np.random.default_rng([int(cohort["id"][0][1:]), 2]), cohort["arm"] == "call"
    left = rng.random(len(cohort)) < np.where(called, 0.04, 0.01)
    cohort.filter(left).select("id", unsubscribed=1).write_csv("leavers.csv")


if __name__ == "__main__":
    {"people": people, "buyers": buyers, "leavers": leavers}[sys.argv[1]](*sys.argv[2:])
