"""Sampling an arm by an optimal design.

    scaled arm   v = x·√(μ′(x·θ) / exp(min(cap, width·‖Wx‖)))
    chance(x)    = g(v)/2 + Σ over the stages of weight·p_stage(v)/2

Here g is the G-optimal design of the scaled arms. The stages are the parts of a distributional
design, and p_stage(v) is in proportion to ‖W_stage·v‖^(2·exponent). A rule without stages plays g
alone. The paper's cap is 2RS, and the default preset's is 0.

Cost: one G-optimal design, and O(Kd²) for each stage.
Source: line 13 of Algorithm 1 of Sawarni, Das, Barman and Sinha (2024).
"""

import numpy as np

from ..._model.rules import Rule
from ..._support.types import Floats
from .candidates import Candidates
from .g_optimal import DESIGN_TOLERANCE, g_optimal_design
from .softmax import independent_design, power_softmax


def scale_arms(c: Candidates, rule: Rule) -> Floats:
    if rule.scaling is None:
        return np.ones(len(c.arms))
    means, radii = c.score_interval(rule.scaling)
    return np.sqrt(c.problem.link.slope(means) * np.exp(-np.minimum(rule.scaling_cap, radii)))


def design_sampling(c: Candidates, rule: Rule) -> Floats:
    if len(c.arms) == 1:
        return np.ones(1)
    scales = scale_arms(c, rule)
    if c.problem.n_arms:
        chances = independent_design((c.x @ c.x) * scales**2)
    else:
        chances = g_optimal_design(scales[:, None] * c.x[c.arms], DESIGN_TOLERANCE)[0]
    if (mixture := rule.mixture) is None:
        return chances
    scores = scales**2 * np.array([c.variances(factor) for factor in mixture.factors])
    offsets = np.arange(len(scores) + 1) * len(c.arms)
    stages = power_softmax(scores.ravel(), offsets, mixture.exponent).reshape(scores.shape)
    return 0.5 * (chances + mixture.weights @ stages)
