"""The compiled modules: `cpu`, and one build of the core per instruction set.

Each build implements `glbcore._backends.interface.Backend`.
"""
