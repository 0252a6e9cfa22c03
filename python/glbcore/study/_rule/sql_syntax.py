"""The SQL that SQLite, DuckDB and PostgreSQL share. All of a user's text is quoted here."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence

#: SQLite refuses deep expressions, so a longer chain of terms is bracketed in parts.
_CHAIN = 40


def text(value: str) -> str:
    return _quoted(value, "'")


def name(value: str) -> str:
    return _quoted(value, '"')


def _quoted(value: str, mark: str) -> str:
    if "\0" in value:
        raise ValueError(f"SQL cannot hold the NUL character in {value!r}; write a .json file")
    return mark + value.replace(mark, 2 * mark) + mark


def comment(line: str) -> str:
    """Nothing in it can end the line."""
    return f"-- {''.join(c if c.isprintable() else '?' for c in line)}\n"


def table_name(value: str) -> str:
    """Dots part a schema from its table, unless they stand within double quotes."""
    try:
        parts = next(csv.reader([value], delimiter=".", strict=True))
    except csv.Error:
        parts = []
    if not (parts and all(parts)):
        raise ValueError(f"table must be a name such as people or crm.people, not {value!r}")
    return ".".join(map(name, parts))


def number(value: float) -> str:
    """With many digits it gets an exponent, or DuckDB would take it for a decimal and overflow."""
    digits = repr(float(value) + 0.0).removesuffix(".0")
    return digits + "e0" * (len(digits) > 9 and "e" not in digits)


def texts(values: Iterable[str]) -> str:
    return f"({', '.join(map(text, values))})"


def chain(operator: str, terms: Sequence[str]) -> str:
    if len(terms) <= _CHAIN:
        return operator.join(terms)
    starts = range(0, len(terms), _CHAIN)
    return chain(operator, [f"({operator.join(terms[i : i + _CHAIN])})" for i in starts])


def case(branches: Sequence[tuple[str, str]], otherwise: str, subject: str = "") -> str:
    """On one line if it is short."""
    if not branches:
        return otherwise
    parts = [f"WHEN {when} THEN {then}" for when, then in branches] + [f"ELSE {otherwise}"]
    gap = " " if sum(map(len, parts)) < 80 else "\n      "
    return gap.join([f"CASE {subject}".strip(), *parts]) + " END"


class Aliases:
    """Names for a query's own columns and steps, which differ from each other in any database."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {other.lower() for other in taken}

    def new(self, hint: str) -> str:
        alias = stem = re.sub(r"[^a-z0-9]+", "_", hint.lower()).strip("_")[:40] or "x"
        count = 1
        while alias in self._taken:
            alias = f"{stem}_{(count := count + 1)}"
        self._taken.add(alias)
        return name(alias)


class Steps:
    """A WITH clause, in which each step reads the one before it."""

    def __init__(self, table: str) -> None:
        self._aliases = Aliases(part.strip('"') for part in table.split("."))
        self._steps: list[str] = []
        self.last = ""

    def add(
        self,
        hint: str,
        comment: str,
        columns: Mapping[str, str],
        source: str | None = None,
        materialised: bool = False,
    ) -> None:
        """A step that is `materialised` is computed once, however often the next one names it."""
        source = self.last if source is None else source
        self.last = self._aliases.new(hint)
        lines = (own if own == alias else f"{own} AS {alias}" for alias, own in columns.items())
        body = ",\n    ".join(lines) + f"\n  FROM {source}" * bool(source)
        how = "AS MATERIALIZED" if materialised else "AS"
        self._steps.append(f"-- {comment}\n{self.last} {how} (\n  SELECT\n    {body}\n)")

    def __str__(self) -> str:
        return "WITH\n" + ",\n".join(self._steps)
