import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import glbcore
from glbcore import Bandit
from glbcore._estimation.mixed_equations import Equations, ItemRows
from records import SETTINGS, item, item_rate, offer, people, play, trained


def logged(rng, count, numbers=range(12)):
    cohort, played = people(rng, count), rng.choice(numbers, count).tolist()
    names = [f"sku-{number}" for number in played]
    rewards = rng.random(count) < list(map(item_rate, cohort, names))
    return cohort, rewards, names, list(map(item, played))


@pytest.mark.parametrize("settings", SETTINGS)
def test_every_policy_learns_kinds_and_items(settings, either, rng):
    bandit = Bandit(seed=0, backend=either, **SETTINGS[settings])
    # A random choice earns 0.34, and the best 0.56.
    assert play(bandit, rng, 1500)[1][-500:].mean() > 0.48


def test_the_equations_agree_with_a_dense_solution(rng):
    slots, x = np.sort(rng.integers(0, 7, 3000)), rng.normal(size=(3000, 40))
    rows = ItemRows(slots, rng.random(3000), x, rng.normal(size=3000))
    mean, variance = rng.normal(size=40), rng.random(40)
    equations = Equations.of(rows.take(slice(5, None)), rows.take(slice(5)), np.zeros((0, 41)))
    solution = equations.solve(mean, variance, 0.3, 2.0)
    whole = np.c_[x, np.eye(7)[slots]]
    precision = (whole.T * rows.weights) @ whole / 2 + np.diag(1 / np.r_[variance, [0.3] * 7])
    pull = whole.T @ (rows.weights * rows.targets) / 2 + np.r_[mean / variance, np.zeros(7)]
    assert np.allclose(np.r_[solution.theta, solution.effects], np.linalg.solve(precision, pull))
    assert np.allclose(solution.factor.T @ solution.factor, np.linalg.inv(precision)[:40, :40])


def test_the_fit_is_the_posterior_mode(rng):
    bandit = Bandit(seed=0)
    bandit.observe(*logged(rng, 2000))
    engine = bandit._books.engine
    table, prior = engine.history.filled(), engine.effects.prior
    x, y = (
        np.c_[table.features[:, :-2], np.eye(12)[table.features[:, -1].astype(int)]],
        table.rewards,
    )
    variance = np.r_[prior[engine.layout.groups.of_feature], [prior[-1]] * 12]
    centre = np.log(y.mean() / (1 - y.mean())) * (np.arange(len(variance)) == 0)

    def objective(w):
        z, pull = x @ w, (w - centre) / variance
        return np.logaddexp(0, z).sum() - y @ z + pull @ (w - centre) / 2, x.T @ (
            expit(z) - y
        ) + pull

    best = minimize(objective, centre, jac=True, method="BFGS")
    assert objective(np.r_[engine.theta[:-2], engine.effects.mean])[0] < best.fun + 0.01


def test_a_new_item_starts_from_its_kind_and_earns_its_own_effect(rng):
    bandit, young = Bandit(seed=0), {"age": 25, "plan": "plus"}
    bandit.observe(*logged(rng, 6000, range(24)))
    arms = {"toy": item(2), "book": item(1), "sku-2": item(2)}
    before = bandit.predict(young, arms)
    assert before.mean[0] > before.mean[1] + 0.15
    assert (before.high - before.low)[0] > (before.high - before.low)[2]
    bandit.observe([young] * 900, np.zeros(900), ["toy"] * 900, [item(2)] * 900)
    assert bandit.predict(young, arms).mean[0] < 0.1 < 0.35 < bandit.predict(young, arms).mean[2]


@pytest.mark.parametrize("kind", ["toys", "unheard of"])
def test_a_new_item_is_tried_but_does_not_flood_while_rewards_are_late(kind, rng):
    bandit = Bandit(seed=0)
    bandit.observe(*logged(rng, 4000, range(24)))
    arms = {f"sku-{i}": item(i) for i in range(24)} | {"new": item(2) | {"kind": kind}}
    made = bandit.select_many(people(rng, 3000), arms)
    assert 0 < (made.arms == "new").sum() < 600


@pytest.mark.parametrize("link", ["logistic", "identity", "poisson"])
def test_intervals_cover(link):
    covered, links = [], {"identity": glbcore.Link.identity(-1e4, 1e4)}
    for seed in range(12):
        rng, bandit = np.random.default_rng(seed), Bandit(link=links.get(link, link), curves=())
        effects, slope, prices = rng.normal(0, 0.4, 40), rng.normal(0, 0.3), rng.normal(size=40)

        def mean(x, i, effects=effects, slope=slope, prices=prices):
            z = effects[i] + slope * x * prices[i] - 0.2 * prices[i]
            return {"logistic": expit(z), "identity": 500 + 100 * z, "poisson": np.exp(z)}[link]

        x, played = rng.normal(size=1500), rng.integers(0, 30, 1500)
        means = mean(x, played)
        draws = {
            "logistic": lambda m, rng=rng: rng.random(1500) < m,
            "identity": lambda m, rng=rng: rng.normal(m, 100),
            "poisson": rng.poisson,
        }
        frames = pd.DataFrame({"x": x}), pd.DataFrame({"price": prices[played]})
        bandit.observe(frames[0], draws[link](means), played, frames[1])
        _, low, high = bandit.predict({"x": 0.7}, pd.DataFrame({"price": prices}))
        covered.append((low <= mean(0.7, np.arange(40))) & (mean(0.7, np.arange(40)) <= high))
    assert 0.9 <= np.mean(covered) < 0.999


def test_a_summary_loses_little(rng):
    bounded, whole, log = Bandit(max_rows=400, curves=()), Bandit(curves=()), logged(rng, 6000)
    for bandit in bounded, whole:
        bandit.observe(*log)
    assert bounded._books.engine.history.n_logged <= 400
    arms, cohort = offer(rng, shown=12), people(rng, 20)
    assert (
        np.abs(bounded.predict(cohort, arms).mean - whole.predict(cohort, arms).mean).mean() < 0.02
    )


def test_items_that_leave_give_their_room_back(rng):
    bandit = Bandit(seed=0, max_rows=300)
    assert play(bandit, rng, 5000, first=lambda t: t // 5)[1][-2000:].mean() > 0.42
    catalogue = bandit._front.arms
    assert max(len(catalogue.items), *catalogue.slots.values()) < 150
    assert len(bandit._books.engine.effects.mean) < 150


def test_changed_attributes_are_noticed(either):
    frozen, young = trained(False, 1000, backend=either).freeze(), {"age": 20}
    arms = {"a": {"kind": "toys"}, "b": {"kind": "bags"}}
    assert frozen.select(young, arms).arm == "a"
    arms["a"]["kind"], arms["b"]["kind"] = "bags", "toys"
    assert frozen.select(young, arms).arm == "b"


def test_requests_in_bulk_are_those_one_by_one(rng):
    one, many = trained(False), trained(False)
    cohort, offers = people(rng, 200), [offer(rng, shown=2 + i % 4) for i in range(200)]
    chances = many.probabilities(cohort, offers)
    made = many.select_many(cohort, offers)
    assert list(made) == list(map(one.select, cohort, offers))
    assert chances[0, list(offers[0]).index(made.arms[0])] == made.probabilities[0]
    assert np.isnan(many.predict(cohort, offers).mean[0]).tolist() == [0, 0, 1, 1, 1]


def test_slates_and_bare_names():
    bandit = Bandit(seed=0)
    for _ in range(150):
        slate = bandit.select_top(None, 2, [3, 4, "five", 6])
        bandit.update_many(slate.ids, slate.arms == 4)
    assert bandit.select_top(None, 4, [3, 4, "five", 6]).arms[0] == 4


def test_its_choices_can_be_evaluated(rng):
    bandit, cohort = trained(False, 50, min_probability=0.15), people(rng, 3000)
    made = bandit.select_many(cohort, offers := [offer(rng, shown=3 + i % 3) for i in range(3000)])
    rewards = rng.random(3000) < list(map(item_rate, cohort, made.arms))
    log = bandit.make_log(cohort, made, rewards, offers)
    truth = np.mean(
        [np.mean([item_rate(p, n) for n in o]) for p, o in zip(cohort, offers, strict=True)]
    )
    estimate = glbcore.evaluation.doubly_robust(log, log.uniform())
    assert estimate.value == pytest.approx(truth, abs=0.03)


def test_a_discard_costs_a_later_cohort_none_of_its_records():
    bandit = Bandit(seed=0)
    bandit.discard(bandit.select({"plan": "basic"}, ["x", "y"]).id)
    made = bandit.select_many([{"plan": "basic"}, {"plan": "plus"}] * 200, ["x", "y"])
    bandit.update_many(made.ids, [0, 1] * 200)
    bandit.refresh()
    assert bandit.encoder.names == ("constant", "plan=basic", "plan=plus")
    assert bandit.predict({"plan": "plus"}, ["x"]).low > 0.9


@pytest.mark.parametrize("codes", [0, 0.05])
def test_far_prices_keep_their_order(codes, rng):
    bandit, prices = Bandit(), rng.uniform(5, 50, 4000)
    rewards = rng.random(4000) < expit(-prices / 20)
    given = pd.DataFrame({"price": np.where(rng.random(4000) < codes, 999_999, prices)})
    bandit.observe([{}] * 4000, rewards, range(4000), given)
    means = bandit.predict({}, {price: {"price": price} for price in (8, 45, 2000)}).mean
    assert means[0] > 0.3 > 0.16 > means[1] > means[2] - 0.01


def test_a_bend_that_goes_by_an_attribute_is_found_among_new_items(rng):
    bandit, cohort, kinds = Bandit(), people(rng, 3000), rng.choice(["toys", "bags"], 3000)
    is_middling = np.array([abs(person["age"] - 49) < 15 for person in cohort])
    rewards = rng.random(3000) < np.where(is_middling == (kinds == "toys"), 0.4, 0.1)
    bandit.observe(cohort, rewards, range(3000), pd.DataFrame({"kind": kinds}))
    assert "age:curve2" in bandit.encoder.names
