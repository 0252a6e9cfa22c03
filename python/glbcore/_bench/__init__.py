"""The native backend against NumPy: `glbcore bench`, and the larger part of the benchmark suite."""
