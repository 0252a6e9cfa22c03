"""The report that a study and `glbcore evaluate` both write: its contents, and their page."""
