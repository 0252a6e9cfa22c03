"""Generalized linear bandits that rarely change their policy."""

from . import kernels
from ._backends import build_info
from ._decisions import Decision, Decisions
from ._links import Link
from .policies import BGLinCB, FrozenRule, Policy, RSGLinUCB

__version__ = "0.1.0"

__all__ = [
    "BGLinCB",
    "Decision",
    "Decisions",
    "FrozenRule",
    "Link",
    "Policy",
    "RSGLinUCB",
    "build_info",
    "kernels",
]
