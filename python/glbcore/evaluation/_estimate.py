import math
from dataclasses import dataclass
from statistics import NormalDist

from .._support import checks
from .._support.types import Floats
from .._support.warnings import warn


@dataclass(frozen=True)
class Estimate:
    """A mean reward per decision.

    Attributes:
        value: NaN if the log never shows what the policy would do.
        low: With `high`, the confidence interval.
        effective_sample_size: The number of equally weighted rows that would be worth as much.
        supported: False, with a warning, if the log gave some of the policy's choices too little
            chance. The estimate may then be far off, whatever its interval says.
    """

    value: float
    low: float
    high: float
    effective_sample_size: float
    supported: bool

    def __str__(self) -> str:
        return f"{self.value:.4g} ({self.low:.4g} to {self.high:.4g})"


def reward_range(rewards: Floats) -> tuple[float, float]:
    """[0, 1] if that holds them, and otherwise the range that was seen."""
    low, high = float(rewards.min()), float(rewards.max())
    return (0.0, 1.0) if low >= 0 and high <= 1 else (low, high)


def estimate(
    value: float, variance: float, weights: Floats, rewards: Floats, confidence: float
) -> Estimate:
    """A normal interval, after adding z²/2 rows at each end of the rewards' range.

    That is Agresti and Coull's adjustment. It fades as the sample grows, and keeps an arm with a
    few rows and no clicks from getting an interval of zero width.
    """
    z = NormalDist().inv_cdf(0.5 + checks.real("confidence", confidence, 0.01, 1 - 1e-9) / 2)
    ends, supported = reward_range(rewards), _check_overlap(weights)
    if not weights.max() > 1e-150:
        return Estimate(math.nan, *ends, 0.0, supported)
    size = float(weights.sum() ** 2 / (weights @ weights))
    total = size + z**2
    center = (size * value + z**2 * sum(ends) / 2) / total
    added = z**2 / 2 * sum((end - center) ** 2 for end in ends) + size * (value - center) ** 2
    margin = z * math.sqrt(size**2 * variance + added) / total
    low, high = max(center - margin, ends[0]), min(center + margin, ends[1])
    return Estimate(value, min(low, value), max(high, value), size, supported)


def _check_overlap(weights: Floats) -> bool:
    """Right weights average 1. They fall short where the log never tries the target's arms."""
    mean, error = weights.mean(), weights.std() / math.sqrt(len(weights))
    supported = bool(abs(mean - 1) <= max(4 * error, 0.02))
    if not supported:
        warn(
            f"the importance weights average {mean:.2f} and not 1: the logging policy gave little "
            "or no chance to some of the choices being evaluated, or its probabilities are wrong. "
            "The estimates may be biased; log with min_probability above 0"
        )
    return supported
