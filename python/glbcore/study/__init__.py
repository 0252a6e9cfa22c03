"""A trial or campaign in one file: cohorts in, assignments out, outcomes back."""

from ._status import ArmStatus, Status
from ._study import Recorded, Study

__all__ = ["ArmStatus", "Recorded", "Status", "Study"]
