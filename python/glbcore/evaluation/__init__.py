"""What a policy would have earned on logged data."""

from ._coba import CobaLearner
from ._cohorts import CohortLog
from ._estimate import Estimate
from ._log import Log
from ._off_policy import doubly_robust, ips, snips
from ._read import read_log
from ._replay import replay

__all__ = [
    "CobaLearner",
    "CohortLog",
    "Estimate",
    "Log",
    "doubly_robust",
    "ips",
    "read_log",
    "replay",
    "snips",
]
