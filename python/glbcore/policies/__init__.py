"""The policies. Each public class picks a learner: the paper's, or one of ours."""

from ._b_glincb import BGLinCB
from ._base import Policy
from ._baselines import GLMUCB, GLOC, ECOLog
from ._cohort_bandit import CohortBandit
from ._frozen import FrozenRule
from ._load import load
from ._rs_glinucb import RSGLinUCB

__all__ = [
    "GLMUCB",
    "GLOC",
    "BGLinCB",
    "CohortBandit",
    "ECOLog",
    "FrozenRule",
    "Policy",
    "RSGLinUCB",
    "load",
]
