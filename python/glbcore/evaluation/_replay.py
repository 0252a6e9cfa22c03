import copy

import numpy as np

from .._model import batches
from .._support import randomness
from ..policies import Policy
from ..policies._internal import RuleView, switch_if_due
from ._estimate import Estimate, clustered_estimate
from ._log import Log, in_order_of, order_of
from ._off_policy import check_fit, fault_of
from ._order import private_key


def replay(
    log: Log, policy: Policy, *, seed: int = 0, confidence: float = 0.95, ordered: bool = False
) -> Estimate:
    """Let a copy of `policy` learn from the rows at which it agrees with the log (Li et al., 2011).

    Rows are first thinned at random until each had the same chance, the log's least. The rows that
    are left then come as they would in a live run. The estimate is that run's mean reward, over
    `effective_sample_size` decisions, so it says nothing of a longer one.

    Args:
        ordered: The rows are in the order of time, and are to come so. Otherwise they are
            shuffled, and their order makes no difference.
    """
    if not isinstance(policy, Policy):
        raise ValueError(f"replay needs a learning policy, not {policy!r}; for a rule, use ips")
    view = RuleView(policy)
    log = in_order_of(log, view.names)
    check_fit(log, view.problem)
    batches.check_batch(view.problem, log.contexts, None)
    view.problem.link.check_rewards("the log's rewards", log.rewards, (len(log),))

    policy, least = copy.deepcopy(policy), log.probabilities.min()
    policy.refresh()
    seed = randomness.resolve_seed(seed)
    log = log if ordered else log[order_of(log, seed)]
    draws = randomness.uniforms(private_key(seed, 1), np.arange(len(log)))
    rule, kept = policy.freeze(), np.zeros(len(log), bool)
    for row in np.flatnonzero(draws * log.probabilities < least):
        offer = log.contexts[row], None if log.available is None else log.available[row]
        if rule.select(*offer, id=policy.n_decisions).arm == log.arms[row]:
            kept[row] = True
            policy.update(policy.select(*offer).id, log.rewards[row])
            switch_if_due(policy)
            rule = rule if rule.version == policy.n_updates else policy.freeze()

    rewards, size = log.rewards[kept], int(kept.sum())
    value, variance = (float(rewards.mean()), float(rewards.var()) / size) if size else (0.0, 0.0)
    reason = fault_of(log, kept / least, 1 / least)
    errors = kept * (log.rewards - value)
    return clustered_estimate(log, value, variance, size, errors, 1.0 * kept, confidence, reason)
