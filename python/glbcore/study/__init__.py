"""A trial or campaign in one file: cohorts in, assignments out, outcomes back."""

from ._forecast import Forecast, Prospects, plan
from ._metrics import MetricStatus
from ._outcomes import Recorded
from ._rule import ExportedRule
from ._status import ArmStatus, Status
from ._study import Study

__all__ = [
    "ArmStatus",
    "ExportedRule",
    "Forecast",
    "MetricStatus",
    "Prospects",
    "Recorded",
    "Status",
    "Study",
    "plan",
]
