"""From records to features, with NumPy alone."""

from .encoder import Encoder

__all__ = ["Encoder"]
