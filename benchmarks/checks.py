"""How often the checks cry wolf, and whether intervals cover where rows are not independent.

python benchmarks/checks.py [logs | studies | coverage ...]
"""

import sys
import tempfile
import warnings
from collections import Counter

import numpy as np
import polars as pl

from glbcore import Study
from glbcore._support.text import table
from glbcore._tables.read import Dialect
from glbcore.evaluation._cohorts import scores_of
from glbcore.evaluation._findings import Findings
from glbcore.evaluation._read import ColumnNames, Columns

RUNS = 500
#: For each kind: its link, and outcomes whose mean is in proportion to `level`.
OUTCOMES = {
    "rate of 10%": ("logistic", lambda rng, level: rng.random(len(level)) < 0.1 * level),
    "rate of 1%": ("logistic", lambda rng, level: rng.random(len(level)) < 0.01 * level),
    "counts": ("poisson", lambda rng, level: rng.poisson(level * rng.gamma(2, 1, len(level)))),
    "orders": (
        "amount",
        lambda rng, level: (rng.random(len(level)) < 0.1 * level) * rng.lognormal(3, 1, len(level)),
    ),
    "heavy orders": (
        "amount",
        lambda rng, level: (rng.random(len(level)) < 0.1 * level) * rng.lognormal(3, 2, len(level)),
    ),
}


def people(rng, count, first=0):
    traits = {"age": rng.integers(18, 80, count), "region": rng.choice(list("nesw"), count)}
    return pl.DataFrame({"id": first + np.arange(count), **traits})


def analysed(frame, assume=None):
    columns = Columns.read(frame, ColumnNames(), assume, Dialect())
    log = columns.in_cohorts(columns.encoded(None, ())[0])
    return log, Findings(scores_of(log), anytime=False, periods=columns.periods)


def failed(findings):
    return [check.text for check in findings.checks if not check.passed]


def clean_log(rng, outcomes, _link):
    count, n_arms = int(rng.choice([500, 3000, 10_000])), int(rng.integers(2, 6))
    shares, levels = rng.dirichlet(np.full(n_arms, 5)), rng.uniform(1, 1.3, n_arms)
    arms, day = rng.choice(n_arms, count, p=shares), rng.integers(0, 14, count)
    frame = people(rng, count).with_columns(
        arm=arms, day=day, reward=1.0 * outcomes(rng, levels[arms])
    )
    if rng.random() < 0.5:
        return failed(analysed(frame, "frequencies")[1])
    return failed(analysed(frame.with_columns(probability=shares[arms]))[1])


def clean_study(rng, outcomes, link):
    """With a look after each of five cohorts."""
    levels, found = dict(zip("abc", rng.uniform(1, 1.3, 3), strict=True)), []
    with tempfile.TemporaryDirectory() as folder:
        study = Study.create(
            f"{folder}/s.db", list(levels), link=link, seed=int(rng.integers(2**32))
        )
        for cohort in range(5):
            given = study.assign(people(rng, 600, 600 * cohort))
            level = given["arm"].replace_strict(levels).to_numpy()
            study.record(given.with_columns(reward=1.0 * outcomes(rng, level)))
            found += failed(study._snapshot().findings)
    return found


def false_alarms(one):
    rows, causes = [], Counter()
    for number, (name, (link, outcomes)) in enumerate(OUTCOMES.items()):
        alarms = 0
        for seed in range(RUNS // len(OUTCOMES)):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                said = one(np.random.default_rng([seed, number]), outcomes, link)
            said += [str(warning.message) for warning in caught]
            alarms += bool(said)
            causes.update(said[:1])
        rows.append((name, f"{alarms} of {RUNS // len(OUTCOMES)}"))
    return "\n".join([table((one.__name__, "with any warning"), rows), *causes])


def repeated_people(rng):
    arms, rates = rng.integers(0, 2, 400), rng.beta(1, 3, 400)
    who = np.repeat(np.arange(400), rng.geometric(0.1, 400))
    rewards = rng.random(len(who)) < rates[who] + 0.05 * arms[who]
    return pl.DataFrame({"user_id": who, "arm": arms[who], "reward": rewards}), "uniform"


def stores(rng):
    arms, rates = rng.permutation(np.arange(20) % 2), rng.beta(4, 16, 20)
    where = np.repeat(np.arange(20), rng.lognormal(5, 0.6, 20).astype(int))
    rewards = rng.random(len(where)) < rates[where] + 0.05 * arms[where]
    return pl.DataFrame({"store": where, "arm": arms[where], "reward": rewards}), "uniform"


def ramp_up(rng):
    day = np.repeat(np.arange(20), 300)
    arms = 1 * (rng.random(len(day)) < np.select([day < 7, day < 14], [0.1, 0.25], 0.5))
    rewards = rng.random(len(day)) < 0.05 + 0.015 * day + 0.05 * arms
    return pl.DataFrame({"day": day, "arm": arms, "reward": rewards}), "frequencies"


def coverage():
    """In each, the true difference is 0.05, and the column that matters is not named."""
    rows = []
    for make in repeated_people, stores, ramp_up:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = [
                analysed(*make(np.random.default_rng(s)))[0].estimate(1, 0) for s in range(RUNS)
            ]
        covered = np.mean([e.low <= 0.05 <= e.high for e in found])
        rows.append((make.__name__, f"{covered:.1%}", sum(not e.supported for e in found)))
    return table(("log", "covered", "no estimate"), rows)


PARTS = {
    "logs": lambda: false_alarms(clean_log),
    "studies": lambda: false_alarms(clean_study),
    "coverage": coverage,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print(PARTS[part](), end="\n\n", flush=True)
