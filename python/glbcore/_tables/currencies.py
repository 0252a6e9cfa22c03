"""Currency signs and codes, and the rule that one column of amounts has one currency."""

from __future__ import annotations

import re

from .._support.warnings import warn
from .polars import pl
from .table import Table, key_of, listing

# ISO 4217, without the codes that are likelier to be words, as in "top 10".
_CODES = """
aed afn amd ang aoa ars aud awg azn bam bbd bdt bgn bhd bif bmd bnd bob brl bsd btn bwp byn bzd cad
cdf chf clp cny cop crc cve czk djf dkk dop dzd egp ern etb eur fjd fkp gbp gel ghs gip gmd gnf gtq
gyd hkd hnl hrk htg huf idr ils inr iqd irr isk jmd jod jpy kes kgs khr kmf krw kwd kyd kzt lak lbp
lkr lrd lsl lyd mad mdl mga mkd mmk mnt mop mru mur mvr mwk mxn myr mzn nad ngn nio nok npr nzd omr
pab pen pgk php pkr pln pyg qar ron rsd rub rwf sar sbd scr sdg sek sgd shp sle srd ssp stn syp szl
thb tjs tmt tnd try ttd twd tzs uah ugx usd uyu uzs ves vnd vuv wst xaf xcd xof xpf yer zar zmw
"""
_SIGNS = {
    "$": "usd cad aud nzd sgd hkd twd mxn ars clp cop uyu brl dop jmd ttd bbd bsd bmd fjd xcd",
    "£": "gbp egp gip fkp shp", "¥": "jpy cny", "kr": "sek nok dkk isk", "rs": "inr pkr lkr npr",
    "€": "eur", "euro": "eur", "euros": "eur", "us$": "usd", "c$": "cad", "ca$": "cad",
    "a$": "aud", "au$": "aud", "nz$": "nzd", "s$": "sgd", "hk$": "hkd", "nt$": "twd", "mx$": "mxn",
    "r$": "brl", "jp¥": "jpy", "円": "jpy", "cn¥": "cny", "元": "cny", "rmb": "cny", "₹": "inr",
    "₩": "krw", "원": "krw", "₽": "rub", "руб": "rub", "₺": "try", "₪": "ils", "₫": "vnd",
    "₴": "uah", "₦": "ngn", "₱": "php", "฿": "thb", "zł": "pln", "kč": "czk", "fr": "chf",
    "sfr": "chf", "rp": "idr",
}  # fmt: skip
#: The currencies that each sign or code may stand for.
_MEANINGS = {code: {code} for code in _CODES.split()} | {
    sign: set(codes.split()) for sign, codes in _SIGNS.items()
}
_UNIT = "|".join(unit.replace("$", r"\$") for unit in sorted(_MEANINGS, key=len, reverse=True))
# The point of "kr. 5" belongs to the sign, and that of "$.50" to the number.
_BEFORE = rf"^([+-]?)\s*((?:kr|rs|s?fr|rp)\.|{_UNIT})\s*([0-9(+\-–.,])"
_AFTER = rf"([0-9)\-–.,])\s*({_UNIT})\.?$"
_COLUMN = re.compile(r"(order|payment|transaction|iso)?(currency|ccy|währung|moneda)(iso)?(code)?")
_MONEY = re.compile(r"amount|revenue|price|spen[dt]|total|value|sales|cost|reward|outcome|income")
_REMEDY = "convert the amounts to one currency"


def split(cells: pl.Series) -> tuple[pl.Series, list[pl.Series]]:
    """Lower-case cells without their currency, and the signs or codes before and after them."""
    units = []
    # Twice in front, for "USD $5".
    for pattern, rest in (_BEFORE, "${1}${3}"), (_BEFORE, "${1}${3}"), (_AFTER, "${1}"):
        if cells.str.contains(pattern).any():
            units.append(cells.str.extract(pattern, 2).str.strip_suffix("."))
            cells = cells.str.replace(pattern, rest)
    return cells, units


def common(
    table: Table, column: pl.Series, units: list[pl.Series], earlier: str | None = None
) -> str | None:
    """The most exact name of the cells' one currency, which must fit the `earlier` one too."""
    found = earlier
    firsts = [(at, cells[at]) for cells in units for at in cells.arg_unique() if cells[at]]
    for at, unit in sorted(firsts):
        if found is not None and not _meanings(unit) & _meanings(found):
            where = "earlier tables had" if found == earlier else "other rows have"
            problem = f"has the currency {_shown(unit)}, but {where} {_shown(found)}"
            table.fail(column, at, f"{problem}; {_REMEDY}")
        if found is None or len(_meanings(unit)) < len(_meanings(found)):
            found = unit
    return found


def stated(table: Table, name: str) -> pl.Series | None:
    """Each row's currency, if the column's name gives it, as in amount_usd, or another column."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    parts = re.findall(r"[^\W_]+|[$€£¥₹]", words)
    if len(parts) > 1 and parts[-1] in _MEANINGS:
        return pl.repeat(parts[-1], len(table), eager=True)
    for other, cells in zip(table.names, table.columns, strict=True):
        if _COLUMN.fullmatch(key_of(other)) and other != name:
            cells = cells.str.to_lowercase()
            return cells.set(~cells.is_in(list(_MEANINGS)).fill_null(False), None)
    return None


def is_money(name: str) -> bool:
    return bool(_MONEY.search(name.lower()))


def warn_if_mixed(table: Table, name: str, values: pl.Series) -> None:
    """For a feature or a log's reward, which a column of currencies may or may not describe."""
    if not is_money(name) or (units := stated(table, name)) is None:
        return
    seen = units.filter(values != 0).drop_nulls().unique(maintain_order=True).to_list()
    if seen and not set.intersection(*map(_meanings, seen)) and values.abs().max() != 1:
        warn(
            f"{table.source}: the rows are in the currencies {listing([u.upper() for u in seen])}, "
            f"yet {name!r} counts as one unit; {_REMEDY}, and end the column's name in its code"
        )


def _meanings(unit: str) -> set[str]:
    return _MEANINGS.get(unit, {unit})


def _shown(unit: str) -> str:
    return unit.upper() if unit.isascii() else unit
