"""Frozen rules as ONNX models."""
