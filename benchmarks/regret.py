"""The regret targets, the paper's figures, and the growth of regret and updates with the horizon.

The defaults were tuned on other random draws than the seeds that this reports.
"""

from functools import partial

import numpy as np

from glbcore import GLOC, BGLinCB, CohortBandit, ECOLog, RSGLinUCB, simulate
from glbcore._support.text import table
from glbcore.experiments import INSTANCES, Environment, digits, instance

SEEDS = 40
PROMPT = {
    "RS-GLinUCB": RSGLinUCB,
    "RS-GLinUCB, max_updates=20": partial(RSGLinUCB, max_updates=20),
    "B-GLinCB, 5 batches": partial(BGLinCB, n_batches=5),
}
LATE = {"RS-GLinUCB, rewards every 500 rounds": RSGLinUCB}
# In the order of INSTANCES. The adversarial instance has none.
TARGETS = [
    (32, 22, 70, 170, 130, 90, None),
    (45, 30, 140, 240, 260, 130, None),
    (120, 90, 170, 560, 300, 190, None),
    (290, 290, 260, 340, 150, 190, None),
]


def targets() -> str:
    rows = []
    for name, limits in zip(INSTANCES, zip(*TARGETS, strict=True), strict=True):
        run = partial(simulate, instance(name), seeds=SEEDS, points=1)
        results = {**run(PROMPT), **run(LATE, cohort=500)}
        for (policy, r), limit in zip(results.items(), limits, strict=True):
            figures = r.regret[-1], r.standard_error[-1], r.curves.max(), r.updates.mean()
            verdict = (
                "" if limit is None else f"{limit}{'' if r.regret[-1] <= limit else ' MISSED'}"
            )
            rows.append((name, policy, *(f"{value:.1f}" for value in figures), verdict))
    header = "instance", "policy", "regret", "std. error", "worst seed", "updates", "target"
    accuracy = simulate(digits(), {"": RSGLinUCB}, SEEDS)[""].rewards
    return f"{table(header, rows, 2)}\ndigits: {accuracy.mean():.1%}, worst {accuracy.min():.1%}"


class Rescaled(Environment):
    """An instance whose features each come in units of their own, from 10⁻³ to 10³."""

    def __init__(self, name: str) -> None:
        self._plain = instance(name)
        self.settings = self._plain.settings

    def stream(self, seed: int):
        units = 10 ** np.random.default_rng([seed, 3]).uniform(-3, 3, self.settings["dim"])
        return (r._replace(arm_sets=r.arm_sets * units) for r in self._plain.stream(seed))


def learnt_prior() -> str:
    """Regret, with the worst seed and the target, when the policy is told nothing of θ."""
    rows, policy = [], {"": partial(RSGLinUCB, param_norm=None)}
    for title, (make, limits) in LEARNT.items():
        results = (simulate(make(name), policy, SEEDS, points=1)[""] for name in INSTANCES[:6])
        cells = (
            f"{r.regret[-1]:.0f} ({r.curves.max():.0f}) of {limit}"
            for r, limit in zip(results, limits, strict=True)
        )
        rows.append((title, *cells))
    return table(("RS-GLinUCB", *INSTANCES[:6]), rows)


LEARNT = {
    "no param_norm": (instance, (30, 22, 65, 165, 130, 90)),
    "rescaled": (Rescaled, (36, 26, 85, 200, 170, 110)),
}


def tails() -> str:
    """A user has one seed, so the worst of many counts too. The target is 25 times the median."""
    policies = {
        "RS-GLinUCB": partial(RSGLinUCB, param_norm=None),
        "RS-GLinUCB, param_norm": RSGLinUCB,
        "B-GLinCB": partial(BGLinCB, param_norm=None),
        "CohortBandit": CohortBandit,
    }
    rows = []
    for name, result in simulate(instance("fixed"), policies, 300, points=1).items():
        found = result.curves[:, -1]
        figures = found.mean(), np.median(found), found.max(), found.max() / np.median(found)
        rows.append((name, *(f"{value:.1f}" for value in figures)))
    return table(("fixed, 300 seeds", "mean", "median", "worst seed", "worst / median"), rows)


def published() -> str:
    rows = []
    for name, baselines in (
        ("logistic", {"ECOLog": ECOLog, "GLOC": GLOC}),
        ("probit", {"GLOC": GLOC}),
    ):
        environment, warm_ups = instance(name), []
        for seed in range(10):
            kappa = environment.kappas(seed).kappa
            policy = RSGLinUCB(**environment.settings, preset="paper", kappa=kappa, seed=seed)
            for rounds in environment.stream(seed):
                policy.run(rounds.arm_sets, rounds.rewards)
            warm_ups.append(policy._history.is_warm_up.sum())
        policies = {"paper preset": partial(RSGLinUCB, preset="paper"), **baselines}
        results = simulate(environment, policies, 10, known_kappa=True, points=1)
        rows += [
            (name, f"{policy}: regret", f"{r.regret[-1]:.0f}", f"{r.curves.max():.0f}")
            for policy, r in results.items()
        ]
        counts = f"{np.mean(warm_ups):.0f}", f"{max(warm_ups)}"
        rows.append((name, "paper preset: Criterion I rounds", *counts))
    return table(("instance", "figure", "mean", "worst seed"), rows, 2)


def growth() -> str:
    horizons, rows = np.array([10**3, 10**4, 10**5, 10**6]), []
    for name in "logistic", "fixed":
        result = simulate(instance(name, horizon=10**6), {"": RSGLinUCB}, 10, points=1000)[""]
        regret = result.regret[result.rounds.searchsorted(horizons)]
        updates = np.mean([rounds.searchsorted(horizons) for rounds in result.switches], axis=0)
        exponent = np.polyfit(np.log(horizons), np.log(regret), 1)[0]
        rows.append((f"{name}: regret", *(f"{v:.1f}" for v in regret), f"T^{exponent:.2f}"))
        worst = result.curves.max(axis=0)[result.rounds.searchsorted(horizons)]
        rows.append((f"{name}: worst seed", *(f"{v:.1f}" for v in worst), ""))
        rate = np.polyfit(np.log(horizons), updates, 1)[0]
        rows.append((f"{name}: updates", *(f"{v:.1f}" for v in updates), f"{rate:.1f} ln T"))
    return table(("T", *(f"{t:,}" for t in horizons), "fit"), rows)


if __name__ == "__main__":
    for part in targets, learnt_prior, tails, published, growth:
        print(part(), end="\n\n", flush=True)
