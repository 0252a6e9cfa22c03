"""A study's recommendation as SQL, JSON or ONNX, in full or as a small tree."""

from .export import ExportedRule, export

__all__ = ["ExportedRule", "export"]
