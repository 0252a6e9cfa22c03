"""The contests against other libraries, and between one thread and two."""

from dataclasses import replace
from functools import partial

import numpy as np
import vowpalwabbit
from bayesianbandits import BayesianGLM
from mabwiser.mab import MAB, LearningPolicy

import fits
import glbcore
from glbcore._bench import overview
from glbcore._bench.algebra import regression
from glbcore._bench.contest import OURS, Contest, agree
from glbcore._bench.learning import loop, rounds_of
from glbcore.experiments import digits, instance
from glbcore.kernels import DesignMatrix, fit_glm

# Each peer bandit's setting is the best of a grid on other seeds: see tune_peers.py.
VOWPAL_WABBIT = "--squarecb --gamma_scale 100000 -l 0.5"
LINUCB_ALPHA = 0.25


def vowpal_wabbit_lines(arm_sets):
    """Formatted beforehand, so that only Vowpal Wabbit's own work is timed."""
    return [
        ["|a " + " ".join(f"{j}:{value:.6f}" for j, value in enumerate(x)) for x in arms]
        for arms in arm_sets
    ]


def vowpal_wabbit(lines, rewards, setting=VOWPAL_WABBIT):
    workspace = vowpalwabbit.Workspace(f"--cb_explore_adf --quiet {setting}")
    chosen, draws = [], np.random.default_rng(0).random(len(lines))
    for texts, outcomes, draw in zip(lines, rewards, draws, strict=True):
        examples = workspace.parse(texts)
        chances = workspace.predict(examples)
        totals = np.cumsum(chances)
        arm = int(totals.searchsorted(draw * totals[-1]))
        examples[arm].set_label_string(f"0:{-outcomes[arm]}:{chances[arm]}")
        workspace.learn(examples)
        workspace.finish_example(examples)
        chosen.append(arm)
    return chosen


def bayesian_glm(arm_sets, rewards):
    """Thompson sampling on the estimator itself, which is quicker than through an agent."""
    model, chosen = BayesianGLM(alpha=5 / 25, random_state=0), []
    for arms, outcomes in zip(arm_sets, rewards, strict=True):
        arm = int(model.sample(arms).argmax())
        model.partial_fit(arms[arm : arm + 1], np.array([outcomes[arm]]))
        chosen.append(arm)
    return chosen


def linucb(contexts, rewards, alpha=LINUCB_ALPHA):
    bandit = MAB(list(range(10)), LearningPolicy.LinUCB(alpha=alpha), seed=0)
    bandit.fit(np.arange(10), np.zeros(10), np.zeros((10, len(contexts[0]))))
    chosen = []
    for context, outcomes in zip(contexts, rewards, strict=True):
        arm = bandit.predict(context[None])
        bandit.partial_fit([arm], [outcomes[arm]], context[None])
        chosen.append(arm)
    return chosen


def regret(rounds, arms) -> float:
    return (rounds.means.max(axis=1) - rounds.means[np.arange(len(arms)), arms]).sum()


def _bandit(title, environment, peer, prepare, play, target):
    rounds = rounds_of(environment)

    def sides():
        arm_sets, rewards = list(rounds.arm_sets), rounds.rewards.tolist()
        make = partial(glbcore.RSGLinUCB, **environment.settings | {"param_norm": None}, seed=0)
        return {
            OURS: lambda: loop(make(), arm_sets, rewards),
            peer: partial(play, prepare(arm_sets), rewards),
        }

    def compare(ours, theirs):
        """They are different algorithms, so the check is that both learn."""
        uniform = (rounds.means.max(axis=1) - rounds.means.mean(axis=1)).sum()
        assert max(regret(rounds, ours), regret(rounds, theirs)) < uniform / 2
        return f"regret {regret(rounds, ours):,.0f} against {regret(rounds, theirs):,.0f}"

    return Contest(f"select + update on {title}", sides, len(rounds.rewards), target, compare)


def _project():
    """The overview's contest, with the fastest rival alone."""
    contest = overview.projection()
    rivals = OURS, "SciPy SLSQP"
    return replace(contest, sides=lambda: {n: s for n, s in contest.sides().items() if n in rivals})


def _threads(name, make_job):
    def on(threads, job):
        glbcore.set_num_threads(threads)
        try:
            return job(threads)
        finally:
            glbcore.set_num_threads(1)

    def sides():
        job = make_job()
        return {OURS: partial(on, 2, job), "one thread": partial(on, 1, job)}

    return Contest(f"two threads: {name}", sides, 1, 1.6, agree)


def _large_fit():
    X, y = regression(100_000, 64)
    return lambda _: fit_glm(X, y).theta


def _bulk_norms():
    X, design = regression(100_000, 64)[0], DesignMatrix(64)
    design.add_many(X)
    return lambda _: design.norms(X)


def _bulk_choices():
    rounds, policy = rounds_of(instance("wide", horizon=5000)), glbcore.RSGLinUCB(20, seed=0)
    policy.run(rounds.arm_sets, rounds.rewards)
    rule, ids = policy.freeze(), np.arange(5000)
    return lambda _: rule.select_many(rounds.arm_sets, ids=ids).arms


def _sweep():
    run = partial(glbcore.simulate, instance("logistic"), {"rs": glbcore.RSGLinUCB}, 20)
    return lambda threads: run(n_jobs=threads)["rs"].curves


def contests():
    logistic = "logistic", instance("logistic")
    return [
        _bandit(*logistic, "Vowpal Wabbit", vowpal_wabbit_lines, vowpal_wabbit, 100),
        _bandit(*logistic, "bayesianbandits", list, bayesian_glm, 100),
        _bandit("digits", digits(), "MABWiser LinUCB", list, linucb, 20),
        *fits.contests(),
        _project(),
        _threads("fit_glm, 100,000 x 64", _large_fit),
        _threads("DesignMatrix.norms, K=100,000, d=64", _bulk_norms),
        _threads("FrozenRule.select_many, 5,000 sets of wide", _bulk_choices),
        _threads("simulate, 20 seeds of logistic", _sweep),
    ]
