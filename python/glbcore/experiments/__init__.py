"""Environments, and simulations of policies on them."""

from ._environment import Environment, GLMEnvironment, Kappas, LabelledData, Rounds
from ._instances import INSTANCES, digits, instance
from ._results import Result, Simulation
from ._simulate import simulate

__all__ = [
    "INSTANCES",
    "Environment",
    "GLMEnvironment",
    "Kappas",
    "LabelledData",
    "Result",
    "Rounds",
    "Simulation",
    "digits",
    "instance",
    "simulate",
]
