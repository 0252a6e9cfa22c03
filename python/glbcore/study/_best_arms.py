"""What `recommend` would give a study's own people."""

import numpy as np

from .._model.rules import Objective
from .._support.types import Floats, Integers
from ..policies import FrozenRule
from ..policies._internal import RuleView
from ._snapshot import Snapshot


def best_arms(study: Snapshot, frozen: FrozenRule, contexts: Floats) -> Integers:
    plan, rule = study.plan, RuleView(frozen)
    objective = Objective(plan.sign, np.array(study.roster.costs))
    available = np.tile(study.roster.active, (len(contexts), 1))
    parts = plan.chunks(available, contexts.shape[1])
    return np.concatenate(
        [rule.best_arms(plan.arm_sets(contexts[p]), available[p], objective) for p in parts]
    )
