"""Records in, named arms out: the class in front of the policies."""

from .bandit import Bandit
from .choices import Choice, Choices
from .frozen import FrozenBandit

__all__ = ["Bandit", "Choice", "Choices", "FrozenBandit"]
