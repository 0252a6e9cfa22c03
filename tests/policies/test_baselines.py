import pytest
from numpy.testing import assert_allclose, assert_array_equal

from glbcore import GLMUCB, GLOC, ECOLog
from helpers import LINKS, bandit, chosen
from reference import baselines

CASES = [
    (GLOC, baselines.gloc, "logistic"),
    (GLOC, baselines.gloc, "probit"),
    (GLMUCB, baselines.glm_ucb, "logistic"),
    (GLMUCB, baselines.glm_ucb, "probit"),
    (ECOLog, baselines.ecolog, "logistic"),
]


@pytest.mark.parametrize("s", [0.4, 2.0], ids=["on the boundary", "inside"])
@pytest.mark.parametrize(("cls", "formulas", "link"), CASES)
def test_each_round_follows_the_formulas(backend, rng, cls, formulas, link, s):
    policy = cls(3, param_norm=s, link=link, exploration=0.1, seed=0, backend=backend)
    reference = formulas(3, s, *LINKS[link][2:])
    state = next(reference)
    for arms, rewards in zip(*bandit(rng, 80, name=link), strict=True):
        decision = policy.select(arms)
        assert decision.arm == baselines.index(state, arms, 0.1).argmax()
        assert policy._epoch.rule.ucb.width[0] == pytest.approx(0.1 * state[2], rel=1e-5)
        policy.update(decision.id, rewards[decision.arm])
        state = reference.send((arms[decision.arm], rewards[decision.arm]))
        assert_allclose(policy.theta, state[0], atol=1e-5)
    assert policy.n_updates == 80


@pytest.mark.parametrize("cls", [GLOC, GLMUCB, ECOLog])
def test_observing_a_log_equals_having_played_it(backend, rng, cls):
    contexts, rewards = bandit(rng, 120, per_arm=True)
    played, told = (cls(3, n_arms=6, param_norm=1, seed=0, backend=backend) for _ in range(2))
    made = played.run(contexts, rewards)
    for part in slice(0, 50), slice(50, None):
        told.observe(contexts[part], chosen(rewards, made)[part], made.arms[part])
    assert_allclose(told.theta, played.theta, atol=1e-6)
    assert_array_equal(told.select_many(contexts).arms, played.select_many(contexts).arms)


def test_what_the_baselines_need():
    with pytest.raises(ValueError, match="GLOC needs param_norm"):
        GLOC(3)
    with pytest.raises(ValueError, match="ECOLog needs link='logistic'"):
        ECOLog(3, param_norm=1, link="probit")
