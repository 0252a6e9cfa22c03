"""The `theory` presets against literal transcriptions of the paper's pseudocode."""

import itertools
import math
import re

import numpy as np
import pytest
from scipy.special import expit

import glbcore
from reference import b_glincb, rs_glinucb

# A model is (dim, n_arms, R). R = 2 tells the powers of R apart.
SHARED, BINOMIAL, PER_ARM = (3, None, 1), (2, None, 2), (2, 3, 1)
PAPER = {"horizon": 20_000, "param_norm": 5.0, "preset": "theory"}
PAPER_KAPPA = 1 / (expit(5) * expit(-5))


def keywords(model, projection, backend):
    dim, n_arms, R = model
    return {
        "dim": dim,
        "n_arms": n_arms,
        "link": glbcore.Link.binomial(R),
        "preset": "theory",
        "projection": projection,
        "backend": backend,
        "seed": 0,
    }


def total_dim(model):
    return model[0] * (model[1] or 1)


def rounds(model, T, seed, reach):
    """Each round's argument of `select`, the same arms as dense vectors, and all their rewards.

    `reach(t)` shortens the arms along the first axis, to leave it unexplored for a while. The
    true parameters are longer than any S here, so that estimates need projecting.
    """
    dim, n_arms, R = model
    rng = np.random.default_rng(seed)
    theta = rng.normal(size=total_dim(model))
    theta *= 3 / np.linalg.norm(theta)
    for t in range(T):
        x = rng.normal(size=(1 if n_arms else rng.integers(3, 7), dim))
        x *= rng.uniform(0.4, 1, (len(x), 1)) / np.linalg.norm(x, axis=1, keepdims=True)
        x[:, 0] *= reach(t)
        dense = np.kron(np.eye(n_arms), x) if n_arms else x
        yield x[0] if n_arms else x, dense, rng.binomial(R, expit(dense @ theta))


def assert_reached(reference, *branches):
    assert not [branch for branch in branches if not reference.seen[branch]], reference.seen


def follow_rs_glinucb(policy, reference, rounds):
    for t, (given, dense, rewards) in enumerate(rounds):
        best = reference.best_arms(dense)
        chances = policy.probabilities(given)
        np.testing.assert_array_equal(np.flatnonzero(chances), best, f"round {t}")
        if not reference.criterion_one:
            if reference.seen["criterion II"]:
                np.testing.assert_allclose(policy.theta.ravel(), reference.theta_tau, atol=1e-5)
            assert (
                policy.n_updates == reference.seen["criterion I"] + reference.seen["criterion II"]
            )
        decision = policy.select(given)
        assert decision.arm in best
        policy.update(decision.id, rewards[decision.arm])
        reference.play(dense[decision.arm], rewards[decision.arm])
        if reference.criterion_one and not reference.other_rounds:
            np.testing.assert_allclose(policy.theta.ravel(), reference.theta_o, atol=1e-5)


def follow_b_glincb(policy, reference, rounds):
    for t, (given, dense, rewards) in enumerate(rounds):
        expected = reference.probabilities(dense)
        np.testing.assert_allclose(
            policy.probabilities(given), expected, atol=1e-5, err_msg=f"round {t}"
        )
        assert policy.n_updates == reference.k - 1
        if reference.k > 1:
            np.testing.assert_allclose(policy.theta.ravel(), reference.theta, atol=1e-5)
        decision = policy.select(given)
        assert decision.probability == pytest.approx(expected[decision.arm], abs=1e-5)
        policy.update(decision.id, rewards[decision.arm])
        reference.play(dense[decision.arm], rewards[decision.arm])


@pytest.mark.parametrize(
    ("model", "projection", "seed"),
    [(SHARED, "nonconvex", 0), (BINOMIAL, "convex", 0), (PER_ARM, "nonconvex", 11)],
    ids=["shared", "binomial-convex", "per-arm"],
)
def test_rs_glinucb_follows_algorithm_2(model, projection, seed, backend):
    T, S, kappa, ridge = 150, 1.0, 4.0, 0.5
    constants = {"gamma": 0.5, "probe_threshold": 0.3, "bonus": 6.0, "det_factor": 1.4}
    policy = glbcore.RSGLinUCB(
        **keywords(model, projection, backend),
        horizon=T,
        param_norm=S,
        kappa=kappa,
        ridge=ridge,
        constants=constants,
    )
    reference = rs_glinucb.RSGLinUCB(
        total_dim(model), T, S, model[2], kappa, projection=projection, ridge=ridge, **constants
    )
    # The first axis opens slowly, so Criterion I keeps coming back.
    follow_rs_glinucb(policy, reference, rounds(model, T, seed, lambda t: min(1, 0.1 + t / 100)))
    assert_reached(
        reference,
        "criterion I",
        "criterion II",
        "criterion I while II is due",
        "theta_o projected",
        "theta_o feasible",
        "theta_tau projected",
        "theta_tau feasible",
        "elimination changes the choice",
    )


@pytest.mark.parametrize(
    ("model", "projection", "seed"),
    [(SHARED, "nonconvex", 0), (BINOMIAL, "convex", 0), (PER_ARM, "nonconvex", 1)],
    ids=["shared", "binomial-convex", "per-arm"],
)
def test_b_glincb_follows_algorithm_1(model, projection, seed, backend):
    sizes, S, kappa, ridge, gamma = (40, 25, 24, 15), 0.6, 50.0, 0.02, 0.05
    policy = glbcore.BGLinCB(
        **keywords(model, projection, backend),
        batch_sizes=sizes,
        param_norm=S,
        kappa=kappa,
        ridge=ridge,
        constants={"gamma": gamma},
    )
    reference = b_glincb.BGLinCB(
        total_dim(model), sizes, S, model[2], kappa, backend, projection, ridge=ridge, gamma=gamma
    )
    # The warm-up hardly sees the first axis, so β is at its cap for some arms only.
    follow_b_glincb(
        policy, reference, rounds(model, sum(sizes), seed, lambda t: 0.05 if t < 40 else 1)
    )
    assert_reached(
        reference,
        "theta_w projected",
        "theta_k projected",
        "eliminated by batch 1",
        "eliminated by batch 2",
        "eliminated by batch 3",
        "beta from 2S",
        "beta from the width",
        "mixture of stages",
    )


@pytest.mark.parametrize("model", [SHARED, BINOMIAL, PER_ARM], ids=str)
def test_rs_glinucb_has_the_printed_constants(model):
    T, S, kappa, delta = 5_000, 1.7, 9.0, 0.03
    with pytest.warns(RuntimeWarning, match="only ever explore"):
        policy = glbcore.RSGLinUCB(
            **keywords(model, "nonconvex", "numpy"),
            horizon=T,
            param_norm=S,
            kappa=kappa,
            delta=delta,
        )
    printed = rs_glinucb.printed_constants(total_dim(model), T, S, model[2], kappa, delta)
    assert {name: getattr(policy._learner.constants, name) for name in printed} == pytest.approx(
        printed, rel=1e-12, abs=0
    )


@pytest.mark.parametrize("model", [SHARED, BINOMIAL, PER_ARM], ids=str)
def test_b_glincb_has_the_printed_constants(model):
    policy = glbcore.BGLinCB(
        **keywords(model, "nonconvex", "numpy"), batch_sizes=[1_000, 4_000], param_norm=1.7
    )
    printed = b_glincb.printed_constants(total_dim(model), 5_000, 1.7, model[2])
    assert {name: getattr(policy._learner.constants, name) for name in printed} == pytest.approx(
        printed
    )


# log₂ log₂ T is 4.9, so α changes form between M = 4 and M = 5. Some plans reach T early.
@pytest.mark.filterwarnings("ignore:the paper's proof needs")
@pytest.mark.parametrize("M", [2, 3, 4, 5, 6, 12])
@pytest.mark.parametrize("model", [SHARED, BINOMIAL, PER_ARM], ids=str)
def test_b_glincb_has_the_printed_batches(model, M):
    d, T, S, kappa = total_dim(model), 10**9, 0.01, 5.0
    gamma = b_glincb.printed_constants(d, T, S, model[2])["gamma"]
    lengths = b_glincb.printed_batch_lengths(d, T, S, kappa, gamma, M)
    ends = [end for end in itertools.accumulate(map(math.ceil, lengths[:-1])) if end < T]
    policy = glbcore.BGLinCB(
        **keywords(model, "nonconvex", "numpy"), horizon=T, n_batches=M, param_norm=S, kappa=kappa
    )
    assert list(itertools.accumulate(policy.batch_sizes)) == [*ends, T]


def test_rs_glinucb_warns_at_the_papers_settings():
    c = rs_glinucb.printed_constants(5, 20_000, 5.0, 1, PAPER_KAPPA, 0.01)
    probes = f"{5 / c['probe_threshold']:.2g} rounds"
    with pytest.warns(RuntimeWarning, match=re.escape(probes) + ".*only ever explore"):
        glbcore.RSGLinUCB(5, **PAPER)


def test_b_glincb_warns_at_the_papers_settings():
    gamma = b_glincb.printed_constants(5, 20_000, 5.0, 1)["gamma"]
    warmup = b_glincb.printed_batch_lengths(5, 20_000, 5.0, PAPER_KAPPA, gamma, M=5)[0]
    with pytest.warns(RuntimeWarning, match=re.escape(f"{warmup:.2g} rounds") + ".*only ever"):
        policy = glbcore.BGLinCB(5, n_batches=5, **PAPER)
    assert policy.batch_sizes == (20_000,)


def test_b_glincb_warns_where_the_appendix_needs_a_larger_gamma():
    settings = {"batch_sizes": [1_000, 99_000], "preset": "theory"}
    with pytest.warns(RuntimeWarning, match=r"γ\(λ\) is 66\.8 and γ is 50\.9"):
        glbcore.BGLinCB(2, param_norm=0.5, **settings)
    # Warnings are errors here, so these two show that its remedies work.
    glbcore.BGLinCB(2, param_norm=0.5, constants={"gamma": 67}, **settings)
    glbcore.BGLinCB(2, param_norm=1.0, **settings)
