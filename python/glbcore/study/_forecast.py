"""What a study would achieve, from guessed rates.

It simulates counts and not people, so a million take no longer than a thousand. Its policy and its
intervals are those of a study without features.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .. import _tuning as tuning
from .._backends.numpy.maillard import maillard_chances
from .._support import checks, randomness
from .._support.limits import MAX_HORIZON
from .._support.text import table
from .._support.types import Floats, Integers
from .._tables.table import names_of
from ..evaluation._estimate import normal_multiple
from ..evaluation._sequential import anytime_multiple
from ._plan import DEFAULT_EVEN_SHARE

_RUNS, _MOST_ARMS, _MOST_COHORTS = 2000, 100, 1000
#: The A/B test splits this share of the cohorts evenly, and gives the rest its winner.
_TESTED = 0.2


@dataclass(frozen=True)
class Prospects:
    """One way to run the campaign, on average.

    Attributes:
        finds_best: The chance that the best-looking arm at the end is truly best.
        settles: The chance that the verdict at the end names a truly best arm.
        margin: Half the width of the 95% interval for the difference of the two best arms.
    """

    successes: float
    finds_best: float
    settles: float
    margin: float


@dataclass(frozen=True)
class Forecast:
    """It prints as a table."""

    study: Prospects
    ab_test: Prospects
    even_split: Prospects

    def __str__(self) -> str:
        ways = {
            "the study": self.study,
            "an A/B test": self.ab_test,
            "an even split": self.even_split,
        }
        header = "", "successes", "finds the best arm", "reaches a verdict", "95% interval"
        rows = [
            (
                name,
                f"{w.successes:,.0f}",
                f"{w.finds_best:.0%}",
                f"{w.settles:.0%}",
                f"+/- {100 * w.margin:.2g} points",
            )
            for name, w in ways.items()
        ]
        even, ab = (self.study.successes - w.successes for w in (self.even_split, self.ab_test))
        return (
            f"{table(header, rows)}\n\nThe study gains {even:+,.0f} successes over an even split, "
            f"and {ab:+,.0f} over an A/B test.\nThat test splits the first fifth of the cohorts "
            "evenly, and gives the rest its winner.\nThe interval is for the difference of the two "
            "best arms. A higher --min-probability narrows it."
        )


def plan(
    rates: Mapping[str, float],
    people: int,
    cohorts: int = 10,
    *,
    min_probability: float | None = None,
    seed: int = 0,
) -> Forecast:
    """Simulate a study of yes-or-no outcomes, beside an A/B test and an even split.

    Args:
        rates: Each arm's name, and a guess at its rate of success.
        people: In all. They come in equal `cohorts`, each with its outcomes before the next.
    """
    if not isinstance(rates, Mapping):
        raise ValueError(f"rates must be a dict of arms' names and numbers, not {rates!r}")
    count = checks.integer("the number of arms", len(names_of("arms", rates)), 2, _MOST_ARMS)
    truth = np.array(
        [checks.real(f"the rate of {n!r}", r, 1e-9, 1 - 1e-9) for n, r in rates.items()]
    )
    people = checks.integer("people", people, 1, MAX_HORIZON)
    cohorts = checks.integer("cohorts", cohorts, 1, min(people, _MOST_COHORTS))
    floor = DEFAULT_EVEN_SHARE / count if min_probability is None else min_probability
    floor = checks.real("min_probability", floor, 0, 1 / count)
    sizes, seed = np.diff(np.arange(cohorts + 1) * people // cohorts), randomness.resolve_seed(seed)
    runs = min(_RUNS, max(200, 10_000_000 // (count * cohorts)))
    even, tested = np.full((runs, count), 1 / count), max(1, round(_TESTED * cohorts))
    study, ab_test, even_split = (_Runs(truth, runs, seed) for _ in range(3))
    for number, size in enumerate(sizes.tolist()):
        length = sizes[:number].sum() / sizes[0]
        study.play(floor + (1 - count * floor) * study.chances(length) if number else even, size)
        if number == tested:
            winners = np.eye(count)[ab_test.leaders()]
        ab_test.play(even if number < tested else winners, size, teaches=number < tested)
        even_split.play(even, size)
    return Forecast(study.prospects(), ab_test.prospects(), even_split.prospects())


class _Runs:
    """Many runs at once, with a row for each and a column for each arm."""

    def __init__(self, truth: Floats, runs: int, seed: int) -> None:
        self._truth, self._rng, self._successes = truth, np.random.default_rng(seed), 0.0
        self._best, self._second = np.argsort(-truth, kind="stable")[:2]
        self._people, self._hits = np.zeros((2, runs, len(truth)))
        # For the best arm against each: the sums of weights, of weighted scores, and of variances.
        self._weights, self._scores, self._variances = np.zeros((3, runs, len(truth)))
        self._first_variances = self._variances

    def chances(self, length: float) -> Floats:
        rates = self._rates()
        z = np.log(rates / (1 - rates))
        variances = 1 / (
            self._people * rates * (1 - rates) + 1 / tuning.hyperprior(True, 1).least_intercept
        )
        best = np.arange(len(z)), z.argmax(axis=1)
        gaps, variances = z - z[best][:, None], variances + variances[best][:, None]
        return maillard_chances(gaps, variances, tuning.maillard_width(z.shape[1], length))

    def play(self, chances: Floats, size: int, teaches: bool = True) -> None:
        people = self._rng.multinomial(size, chances / chances.sum(axis=1, keepdims=True))
        self._successes += float((people @ self._truth).mean())
        if not teaches:
            return
        truth, best, chances = self._truth, [self._best], np.maximum(chances, 1e-100)
        hits = self._rng.binomial(people, truth)
        scores, noise = (
            truth + (hits - people * truth) / (size * chances),
            truth * (1 - truth) / chances,
        )
        weights = size / np.sqrt(1 / chances + 1 / chances[:, best])
        self._weights = self._weights + weights
        self._scores = self._scores + weights * (scores[:, best] - scores)
        self._variances = self._variances + weights**2 * (noise + noise[:, best]) / size
        if not self._people.any():
            self._first_variances = self._variances
        self._people, self._hits = self._people + people, self._hits + hits

    def leaders(self) -> Integers:
        return (self._rates() + 1e-15 * self._rng.random(self._hits.shape)).argmax(axis=1)

    def prospects(self) -> Prospects:
        truth, errors = self._truth, np.sqrt(self._variances)
        multiples = anytime_multiple(
            self._variances / self._first_variances, 0.05 / (len(truth) - 1)
        )
        beats = np.delete(self._scores > multiples * errors, self._best, axis=1)
        margin = normal_multiple(0.05) * (errors / self._weights)[:, self._second].mean()
        finds_best = (truth[self.leaders()] == truth.max()).mean()
        return Prospects(
            self._successes, float(finds_best), float(beats.all(axis=1).mean()), float(margin)
        )

    def _rates(self) -> Floats:
        """Each pulled towards the overall rate, as the learnt prior does."""
        overall = (self._hits.sum(axis=1, keepdims=True) + 0.5) / (
            self._people.sum(axis=1, keepdims=True) + 1
        )
        pull = 1 / (tuning.hyperprior(True, 1).arm_intercept * overall * (1 - overall))
        return (self._hits + pull * overall) / (self._people + pull)
