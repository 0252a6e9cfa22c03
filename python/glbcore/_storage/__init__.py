"""The file format of saved policies and rules, which docs/file-formats.md specifies."""
