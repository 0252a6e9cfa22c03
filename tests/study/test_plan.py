"""Plans, against real studies and the textbook's sample sizes."""

import numpy as np
import polars as pl
import pytest
from statsmodels.stats.power import NormalIndPower

from glbcore import Study
from glbcore.cli import main
from glbcore.study import plan


@pytest.mark.parametrize(
    ("aim", "amounts"), [("earn", False), ("decide", False), ("balanced", True)]
)
def test_a_plan_foretells_real_studies(trial, rng, aim, amounts):
    rates, totals, margins = {"a": 0.1, "b": 0.17, "c": 0.13}, [], []
    for seed in range(8):
        link = "amount" if amounts else "logistic"
        study, total = Study.create(f"{seed}.db", list(rates), link=link, aim=aim, seed=seed), 0
        for start in range(0, 3000, 1000):
            assigned = study.assign(pl.DataFrame({"id": np.arange(1000) + start}))
            chances = assigned["arm"].replace_strict(rates).to_numpy()
            sizes = rng.exponential(size=1000) if amounts else 1
            study.record(assigned.with_columns(reward=sizes * (rng.random(1000) < chances)))
            total += chances.sum()
        found = study.compare("b", "c")
        totals.append(total)
        margins.append((found.high - found.low) / 2)
    forecast = plan(rates, 3000, 3, aim=aim, sd=0.5 if amounts else None)
    assert forecast.study.successes == pytest.approx(np.mean(totals), abs=15)
    assert forecast.study.margin == pytest.approx(np.mean(margins), rel=0.2)


def test_an_even_split(capsys):
    forecast = plan({"a": 0.1, "b": 0.14, "c": 0.12}, 4000, 4)
    assert forecast.even_split.successes == pytest.approx(480, abs=0.1)
    variance = (0.14 * 0.86 + 0.12 * 0.88) * 3 / 4000
    assert forecast.even_split.margin == pytest.approx(1.96 * variance**0.5, rel=1e-3)
    assert (
        main(["study", "plan", "--rates", "10%,0.14,0.12", "--people", "4000", "--cohorts", "4"])
        == 0
    )
    assert capsys.readouterr().out.rstrip() == str(forecast)


def test_the_people_needed():
    forecast = plan({"a": 20, "b": 22}, None, 5, sd=40, power=0.9)
    each = NormalIndPower().solve_power(2 / 40, alpha=0.05, power=0.9)
    assert forecast.ab_test.people_needed / 5 == pytest.approx(2 * each, rel=0.08)
    assert forecast.people == forecast.balanced.people_needed > forecast.decide.people_needed
    assert forecast.study.settles == pytest.approx(0.9, abs=0.03)
    with pytest.raises(ValueError, match="too much alike"):
        plan({"a": 0.1, "b": 0.1}, None, 2)
    assert plan({"a": 0.1, "b": 0.1}, None, 2, worth=0.02).people > 1000
