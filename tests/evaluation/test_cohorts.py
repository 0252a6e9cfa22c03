import numpy as np
import pytest
import statsmodels.api as sm

from glbcore.evaluation import CohortLog


def _greedy_log(rng, rates, base=lambda cohort: 0.0, size=300):
    """Each cohort gives nine tenths to the arm that has looked best so far."""
    count, parts = len(rates), []
    totals, people = np.zeros(count), np.zeros(count)
    for cohort in range(6):
        chances = np.full(count, 1 / count)
        if cohort:
            chances = 0.1 * chances + 0.9 * (np.arange(count) == (totals / people).argmax())
        arms = rng.choice(count, size, p=chances)
        rewards = rng.random(size) < np.array(rates)[arms] + base(cohort)
        totals, people = (
            totals + np.bincount(arms, rewards, count),
            people + np.bincount(arms, minlength=count),
        )
        parts.append((arms, rewards, np.tile(chances, (size, 1)), np.full(size, cohort)))
    arms, rewards, chances, cohorts = map(np.concatenate, zip(*parts, strict=True))
    return np.ones((len(arms), 1)), arms, rewards, chances, cohorts


@pytest.mark.parametrize("every_chance", [True, False])
def test_intervals_cover_under_greedy_play_and_a_rising_base_rate(rng, every_chance):
    once, always, means = [], [], []
    for _ in range(200):
        X, arms, rewards, chances, cohorts = _greedy_log(rng, [0.1] * 3, lambda c: 0.06 * c)
        given = chances if every_chance else chances[np.arange(len(arms)), arms]
        log = CohortLog(X, arms, rewards, given, cohorts)
        for hits, truth, found in (
            (once, 0, log.estimate(0, 1)),
            (always, 0, log.estimate(0, 1, anytime=True)),
            (means, 0.25, log.estimate(2)),
        ):
            hits.append(found.low <= truth <= found.high)
    assert 0.91 < np.mean(once) < 0.99
    assert np.mean(always) > 0.98
    assert np.mean(means) > 0.91


@pytest.mark.parametrize("kind", ["binary", "normal"])
@pytest.mark.parametrize("n_cohorts", [1, 5])
def test_with_fixed_chances_it_agrees_with_statsmodels(rng, kind, n_cohorts):
    x, arms = rng.normal(size=6000), rng.choice(2, 6000, p=[0.3, 0.7])
    y = 1.0 * (rng.random(6000) < 0.2 + 0.1 * arms)
    y = y if kind == "binary" else 10 * arms + 2 * x + rng.normal(0, 1 + arms)
    log = CohortLog(x[:, None], arms, y, np.where(arms, 0.7, 0.3), np.arange(6000) % n_cohorts)
    fit = sm.OLS(y, np.column_stack([np.ones(6000), arms, x - x.mean()])).fit(cov_type="HC1")
    found = log.estimate("1", "0")
    assert found.value == pytest.approx(fit.params[1], abs=0.25 * fit.bse[1])
    assert found.high - found.low == pytest.approx(np.ptp(fit.conf_int()[1]), rel=0.06)


def test_rules_subsets_and_arms_that_only_some_could_have(rng):
    x = rng.normal(size=8000)
    available = np.column_stack([np.ones((8000, 2), bool), x > 0])
    chances = available / available.sum(axis=1, keepdims=True)
    arms = (chances.cumsum(axis=1) < rng.random((8000, 1))).sum(axis=1)
    y = np.choose(arms, [0 * x, x, 3 + x]) + rng.normal(size=8000)
    columns = x[:, None], arms, y, chances, np.arange(8000) // 2000
    log, half = CohortLog(*columns, available=available), (2 / np.pi) ** 0.5
    for found, truth in (
        (log.estimate(2, 0), 3 + half),
        (log.estimate(1, 0, where=x < 0), -half),
        (log.estimate(np.eye(3)[1 * (x > 0)]), half / 2),
    ):
        assert abs(found.value - truth) < found.high - found.low < 0.25

    order = rng.permutation(8000)
    shuffled = CohortLog(*(column[order] for column in columns), available=available[order])
    assert shuffled.estimate(2, 0) == log.estimate(2, 0)
    with pytest.warns(RuntimeWarning, match="no chance of an arm"):
        assert not CohortLog(*columns).estimate(2).supported


@pytest.mark.parametrize(
    ("probabilities", "options", "message"),
    [
        ([[0.5, 0.5], [1, 0]], {}, r"probabilities\[1\] is 0"),
        ([[0.5, -1], [0.5, 0.5]], {}, r"probabilities\[0, 1\] is -1"),
        (0.5, {"available": [[1, 1], [1, 0]]}, "rules out the arm that was chosen"),
        (np.full((2, 2), 0.5), {"arm_names": "abc"}, "2 columns for 3 arms"),
    ],
)
def test_bad_input(probabilities, options, message):
    with pytest.raises(ValueError, match=message):
        CohortLog([[1], [1]], [0, 1], [0, 1], probabilities, [1, 1], **options)


def test_a_difference_that_is_only_rounding_is_zero(rng):
    for _ in range(20):
        rewards, arms = rng.random(10).repeat(2), np.tile([0, 1], 10)
        log = CohortLog(np.ones((20, 1)), arms, rewards, np.full((20, 2), 0.5), np.zeros(20, int))
        assert log.estimate(0, 1).value == 0
