"""Every tuned constant of the practical learners, with its reason.

Widths are in standard errors of x·θ. d is the number of parameters.
"""

import math

# RS-GLinUCB

#: The bonus. Smaller ones do better on average, until a run stays on a wrong arm.
BONUS = 2.4
#: With few rounds per parameter, the widths overstate what exploring can win. The bonus starts at
#: this share, and gains the second for each unit of ln(1 + t/d), up to the whole.
EARLY_SHARE, EARLY_GROWTH = 0.6, 0.1
#: Late on it grows as √ln(1 + t/d) over this, which brings any wrongly dropped arm back in the end.
LATE_DIVISOR = 3
#: A fixed prior that has proved too narrow would rank an untried arm below a known, mediocre one.
#: So the bonus grows with the surprise, which is θ's size over what the prior expects: by one for
#: each 2, up to 5. The cap is for tiny features, whose large θ says nothing of the kind.
SURPRISE_DIVISOR, SURPRISE_CAP = 2, 5.0
#: Exploring pays only if updates are left to use what it finds. The bonus fades to zero over the
#: last third of a budget, or its last seven updates.
FADING_PARTS, FADING_UPDATES = 3, 7.0
#: A budget is tight when each stint must last for this much growth in ln t.
TIGHT_SHARE = 0.5
#: Arm sets repeat when at most half of this many of the last played arms differ.
RECENT_ROUNDS = 64
#: When a tight budget makes it sample, it eliminates at this share of the bonus, as B-GLinCB does.
SAMPLING_SHARE = 0.3


def det_factor(d: int) -> float:
    """Criterion II's factor. With many parameters, doubling takes only a round or two."""
    return 2.0 ** max(1.0, math.sqrt(d / 20))


def refit_deadline(rounds: int) -> int:
    """An overconfident estimate has tiny slopes, so H stops growing just when it needs a refit."""
    return 2 * rounds + 8


# B-GLinCB

#: The width at which arms are eliminated. It can be narrow, since each batch starts from all arms.
ELIMINATION_WIDTH = 0.65
#: The arm sets that a design is learnt from. Each costs a G-optimal design.
DESIGN_SAMPLE = 1000


def stage_growth(d: int) -> float:
    """log det grows by about d·ln 3 in all, so this makes a design of at most about ten stages."""
    return max(math.log(2), d * math.log(3) / 10)


def warmup(d: int, horizon: int) -> float:
    """Enough for a first fit, and growing with T at the rate of the paper's warm-up."""
    return max(4 * d, 2 * (d * horizon) ** (1 / 3))
