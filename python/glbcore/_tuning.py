"""The constants that were tuned for regret or for coverage, each with its reason.

Widths are in standard errors of x·θ. d is the number of parameters.
"""

import math
from typing import NamedTuple

# RS-GLinUCB

#: The bonus. Smaller ones do better on average, until a run stays on a wrong arm. A learnt prior
#: has some caution of its own, and needs less.
BONUS, LEARNT_BONUS = 2.4, 2.0
#: With few rounds per parameter, the widths overstate what exploring can win. The bonus starts at
#: this share, and gains the second for each unit of ln(1 + t/d), up to the whole.
EARLY_SHARE, EARLY_GROWTH = 0.6, 0.1
#: Late on it grows as √ln(1 + t/d) over this, which brings any wrongly dropped arm back in the end.
LATE_DIVISOR = 3
#: A fixed prior that has proved too narrow would rank an untried arm below a known, mediocre one.
#: So the bonus grows with θ's size over what the prior expects: by one for each 2, up to 5.
#: The cap is for tiny features, whose large θ says nothing of the kind.
RELATIVE_NORM_DIVISOR, RELATIVE_NORM_CAP = 2, 5.0
#: Exploring pays only if updates are left to use what it finds. The bonus fades to zero over the
#: last of this many parts of a budget.
FADING_PARTS = 3
#: Under a budget, an epoch's deadline comes when t has grown by at least this factor, so that a
#: generous budget is not spent for nothing. It is set this many times later than log det H is
#: expected to end the epoch, but for the last two.
LEAST_GROWTH, DEADLINE_SLACK = 1.25, 1.5
#: In pacing a budget, the prior counts as this many rounds for each parameter, so that the first
#: epochs are not too short.
HEAD_START = 2
#: A budget is tight when each epoch must last for this much growth in ln t.
TIGHT_SHARE = 0.5
#: Arm sets repeat when at most half of this many of the last played arms differ.
RECENT_ROUNDS = 64
#: When a tight budget makes it sample, it eliminates at this share of the bonus, as B-GLinCB does.
SAMPLING_SHARE = 0.3


def det_factor(d: int) -> float:
    """Criterion II's factor. With many parameters, doubling takes only a round or two."""
    return 2.0 ** max(1.0, math.sqrt(d / 20))


def refit_deadline(rounds: int, half_life: float | None) -> int:
    """An overconfident estimate has tiny slopes, so H stops growing just when it needs a refit."""
    if half_life is None:
        return 2 * rounds + 8
    return rounds + min(rounds + 8, math.ceil(half_life / SWITCHES_PER_HALF_LIFE))


# B-GLinCB

#: The width at which arms are eliminated. It can be narrow, since each batch starts from all arms.
ELIMINATION_WIDTH, LEARNT_ELIMINATION_WIDTH = 0.65, 0.55
#: The arm sets that a design is learnt from. Each costs a G-optimal design.
DESIGN_SAMPLE = 1000


def stage_growth(d: int) -> float:
    """log det grows by about d·ln 3 in all, so this makes a design of at most about ten stages."""
    return max(math.log(2), d * math.log(3) / 10)


def warmup(d: int, horizon: int) -> float:
    """It grows with T at the rate of the paper's warm-up."""
    return 2 * (d * horizon) ** (1 / 3)


# CohortBandit

#: It refits by itself once the rewards have grown by this share, so that each of ten equal cohorts
#: brings a new rule, and by more than this many.
COHORT_GROWTH, FIRST_REWARDS = 0.1, 4


def maillard_width(arms: int, length: float) -> float:
    """c, for a run that is `length` times as long as its first cohort.

    It is bold, which suits ten cohorts. It grows with the arms, since the best-looking of many owes
    more to luck. The last term lets a longer run return to an arm that began badly.
    """
    return math.sqrt(0.03 + 0.0045 * min(arms, 16) + 0.05 * max(0.0, math.log(length / 10)))


# Revisiting, in all three

#: An arm or a direction is neglected once the average one's information, times the rounds to come
#: over those so far, is this many times its own. With less, every run pays for more exploring.
#: A fixed prior's bounds are wider to begin with, so it waits longer.
NEGLECT, LEARNT_NEGLECT = 150, 15
#: Its variance then gains this share for each unit of that ratio's logarithm.
NEGLECT_GROWTH = 0.35
#: The rounds to come count as at most this many times those so far, since all is uneven at first.
#: Without a horizon they count as the second share, since the run may end at any time.
FURTHEST_AHEAD, UNKNOWN_AHEAD = 4, 0.5


# Forgetting and summarising

#: With a half-life the fit goes stale even if nothing else changes, so RS-GLinUCB switches at least
#: this often in each.
SWITCHES_PER_HALF_LIFE = 16
#: A change point needs this much evidence, in nats, beyond this much for each row. The latter is
#: about a fall from 50% to 34%, or from 10% to 2%, so that an ordinary dip does not count.
CHANGE_EVIDENCE, CHANGE_SIZE = 12.0, 0.05
#: It is not sought among rows of which more than this share are pending.
CHANGE_PENDING = 0.25
#: The rows before it age by this many half-lives. It is sought at this many recent times.
CHANGE_HALF_LIVES, CHANGE_MARKS = 10, 64
#: Without `max_rows`, rows are summarised once this many half-lives of them are kept, or this many
#: rows. Those that go have under a sixteenth of their weight left.
KEPT_HALF_LIVES, KEPT_AT_LEAST = 8, 1000
#: Summarising keeps this share of `max_rows`, so that its cost per round is constant.
KEPT_SHARE = 0.5
#: Each part of a long log is searched for extreme rewards together with at most this many of the
#: newest. That is enough to show what is usual where one reward in a hundred is not zero.
REFERENCE_REWARDS = 10_000


# The learnt prior


class OutlierRule(NamedTuple):
    """An outlier lies `distance` times further out than the bulk of its column, and beyond a gap.

    The bulk is the distinct values, less the furthest tenth or the furthest `codes`.
    """

    distance: float
    codes: int
    #: A tail goes on for as long as each value is at most this many times as far out as the last.
    gap: float = 4.0


#: Surveys have up to four codes for "missing". The rewards can overrule this rule.
OUTLIER_RULE = OutlierRule(distance=10.0, codes=4)
#: In a shared model the policy chooses the features itself, and the first few arms that it plays
#: may lie close together.
SHARED_OUTLIER_RULE = OutlierRule(distance=100.0, codes=1)
#: Outliers are real values if, taken so, they tell the arms apart better by this much chi-square.
OUTLIER_EVIDENCE = 4.0
#: Between two such growths of the rewards, RS-GLinUCB refits its blocks and keeps the prior.
RELEARNING_GROWTH = 1.5
#: With a half-life, it also learns the prior again after this share of one.
RELEARNING_AGE = 0.5
#: After this much growth, the last variances are no guide: few rewards may even mistake the units.
WARM_GROWTH = 3


class Hyperprior(NamedTuple):
    """What is believed before any data, with the values for a model per arm.

    The first five are variances of x·θ. Each counts as one observation of itself.
    """

    #: Of the common intercept, around the overall mean, which needs no help from a prior.
    intercept: float = 100.0
    #: Of the common slopes together. The features are expected to move x·θ by about 1.
    shared_slopes: float = 1.0
    #: Of an arm's own intercept.
    arm_intercept: float = 0.3
    #: Of an arm's own slopes together. In real campaigns, features seldom change the best arm.
    arm_slopes: float = 0.01
    #: Of a period's effect. Drift that matters shows at once; guessing more costs every steady run.
    period: float = 0.002
    #: The observations by which each feature's variance leans on the others'. Fewer let noise
    #: single out features, and more flatten those that matter.
    pooling: float = 10.0
    #: A cap on every variance, since separable data would raise it for ever.
    largest: float = 25.0
    #: The rewards that their spread about the overall mean counts as, in the dispersion.
    dispersion_rows: float = 4.0

    # The rest change only the confidence widths, so that only an arm's own rewards rule it out.

    #: No block's intercept has a smaller prior variance than this.
    least_intercept: float = 4.0
    #: The prior variances of the slopes are multiplied by this.
    slope_inflation: float = 1.0
    #: An arm counts as tried once it has this share of the average arm's rows, or `trial_rows`.
    #: The share spares a young run, in which all arms lack data.
    trial_share: float = 0.1
    trial_rows: float = 20.0
    #: Added to a prior variance while the arm lacks all `trial_rows`, so that it is played.
    untried: float = 100.0


def hyperprior(per_arm: bool, rewards: float) -> Hyperprior:
    if not per_arm:
        # The played arms of a shared model span few directions, and say little about the others.
        return Hyperprior(shared_slopes=4.0, slope_inflation=3.0)
    # With few rewards only large differences between arms can be found, so those are expected.
    return Hyperprior(arm_slopes=Hyperprior().arm_slopes + min(15.0, 500 / (rewards + 1)))


# Extreme rewards

#: A few rewards are outliers if they lie this many times further from the median than any other.
#: The heavy tails of real orders seldom have such a gap.
REWARD_GAP = 20
#: A fit takes an outlier as this many times as far out as the furthest of the others.
REWARD_CAP = 5
#: With fewer other rewards than this, nothing is known of what is usual.
LEAST_USUAL_REWARDS = 20


# Estimates from logs

#: The reward model is fitted again once the rows have grown by this factor, to at most so many.
MODEL_GROWTH, MODEL_ROWS = 1.4, 200_000
#: A cohort's base rate is pulled towards the model's by this many rows.
BASE_RATE_ROWS = 20
#: An arm's noise is pulled towards that of all arms by this many rows' worth of information.
NOISE_ROWS = 10
#: The anytime boundary mixes over effects whose variance is that of this many first cohorts. It is
#: then near its tightest from the first look to the twentieth.
MIXTURE_COHORTS = 0.5
#: Later rows revise the variances of earlier cohorts a little, which must not undo what was shown
#: then. So an earlier look's interval is taken as narrower by this share.
HINDSIGHT = 0.02


# Studies

#: For each aim, the share of an even split that an arm keeps until it is beaten.
UNBEATEN_SHARE = {"earn": 0.0, "balanced": 0.5, "decide": 1.0}


# Policy trees

#: A leaf has at least so many people, and this share of all.
LEAF_ROWS, LEAF_SHARE = 20, 0.01
#: A split stays if it gains this many standard errors over the best simpler tree for its people.
SPLIT_EVIDENCE = 1.0
#: If it changes the arm of less than this share of all people, the error is that of such a share.
SPLIT_SHARE = 0.1


# Bandit's features

#: They are chosen again once the events have grown by this share of those that are kept.
REVIEW_GROWTH = 0.25

#: A curve's terms are cos(π·j·rank) for these j. The first is nearly the number itself.
CURVE_TERMS = (2, 3)
#: A number gets a curve while the arms differ in how it bends by this many standard errors.
CURVE_EVIDENCE = 2.0
#: Until there are this many rewards for each parameter, more parameters cost more than they gain.
CURVE_REWARDS = 5
#: In that test, an arm's noise is pulled towards that of all arms by this many rows.
CURVE_ROWS = 200


# Arms that come with the request

#: The guesses at the prior variances of x·θ: for an item's own effect, for each feature of one
#: side alone, and for all products of the two sides together.
ITEM_VARIANCE, MAIN_VARIANCE, PRODUCT_VARIANCE = 0.1, 0.1, 0.3
#: The guess for an item counts as this many items, since a variance of zero would end all trying.
ITEM_GUESS_WEIGHT = 4.0
#: RS-GLinUCB's bonus. Items come and go, so what is learnt of one pays for less long.
ITEM_BONUS = 1.3
#: An item is little known, and untried, while these shares of its prior variance are left.
LITTLE_KNOWN, UNTRIED = 0.6, 0.9
#: While little known items have less than this share of so many recent rows, the variance of an
#: untried one is multiplied by this.
TRIAL_SHARE, TRIAL_WINDOW, TRIAL_INFLATION = 0.15, 2000, 8.0
#: θ is fitted again once the events have grown by this share of those that are kept, or one
#: epoch adds this share to what is known of some feature. The switches between fit only the items.
MIXED_GROWTH = 0.33
#: The rows that are kept unless `max_rows` says otherwise.
REQUEST_ROWS = 20_000
