"""What a spreadsheet may make of an id on the sheet's way there and back."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from linkspark.graph.nodes import as_ids
from linkspark.readers.fields import PADDING

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_LIKE = rf"^({_MONTH}[-/. ]?\d+|\d+[-/. ]?{_MONTH}|\d+[-/.:]\d+)([-/.:, t]+\d+)*( ?[ap]m|z)?$"
_SHOWN_DATE = (
    r"^(\d+[-/. ]+\pL{3,9}\.?([-/. ]+\d+)?|\pL{3,9}\.?[-/. ]+\d+(,? \d+)?|\d+([-/.:, t]+\d+)+"
    r"( ?[ap]m)?|\d{5}|0[.,]\d+)$"
)
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?$"
_FORMULA_ERROR = r"^(#[^ ]*[?!]|#n/a|#name|err:\d+)$"
_TRUTHS = {
    "true": "^(true|wahr|vrai|verdadero|vero|waar|1)$",
    "false": "^(false|falsch|faux|falso|onwaar|0)$",
}
_MISSING = "^(na|n/a|nan|null|none|<na>|#n/a)$"


def could_be_rewritten(asked: pa.Array, seen: pa.Array) -> NDArray[np.bool_]:
    """Return where `seen` is the id in `asked`, or what a spreadsheet may have made of it.

    007 may come back as 7 and SEPT2 as 2-Sep, but 8 is never 7. An emptied cell says nothing
    against the row, so it passes.
    """
    asked, seen = (pc.fill_null(as_ids(ids).cast(pa.string()), "") for ids in (asked, seen))
    fits = np.array(pc.equal(asked, seen), dtype=bool)
    for explains in (_same_number, _rewritten):
        differing = np.flatnonzero(~fits)
        if len(differing):
            fits[differing] = explains(_bare(asked.take(differing)), _bare(seen.take(differing)))
    return fits


def _rewritten(asked: pa.Array, seen: pa.Array) -> NDArray[np.bool_]:
    old, new = pc.utf8_lower(asked), pc.utf8_lower(seen)
    fits = _equal(asked, seen) | _has(new, "^$")
    fits |= _same_date(old, new)
    fits |= _has(old, r"^[=+\-@]") & _has(new, _FORMULA_ERROR)
    fits |= _has(old, "^=") & _has(new, _NUMBER)
    fits |= _has(old, r"^[+\-@]") & _equal(old, pc.utf8_ltrim(new, "="))
    fits |= _has(old, _MISSING) & _has(new, _MISSING)
    for word, shown in _TRUTHS.items():
        fits |= _has(old, f"^{word}$") & _has(new, shown)
    return fits | _garbled(asked, seen)


def _bare(ids: pa.Array) -> pa.Array:
    spaced = pc.replace_substring_regex(ids, f"[{PADDING}\r\n]+", " ")
    return pc.utf8_rtrim(pc.utf8_ltrim(spaced, "' "), " ")


def _same_number(asked: pa.Array, seen: pa.Array) -> NDArray[np.bool_]:
    asked, seen = pc.ascii_lower(asked), pc.ascii_lower(seen)
    value = _number(pc.replace_substring_regex(asked, "[,$]", ""))
    grouped = _has(seen, r"^-?\d{1,3}([,.' ]\d{3})+([.,]00?)?$")
    ungrouped = _number(pc.replace_substring_regex(seen, r"[.,]00?$|[,.' ]", ""))
    shown = pc.replace_substring(seen, ",", ".")
    decimals = pc.replace_substring_regex(shown, r"^[+-]?\d\.?(\d*)e[+-]?\d+$|^.*$", r"\1")
    # Scientific notation keeps the digits that it shows, and any other form keeps fifteen.
    rounded = _has(shown, r"^[+-]?\d(\.\d+)?e[+-]?\d+$")
    digits = np.where(rounded, np.minimum(np.asarray(pc.utf8_length(decimals)), 14), 14)
    with np.errstate(all="ignore"):
        unit = 10.0 ** (np.floor(np.log10(np.abs(value))) - digits)
        slack = np.where(rounded | (np.abs(value) >= 1e15), unit * 1.1, 0)
        close = np.abs(value - _number(shown)) <= slack
        close |= grouped & (np.abs(value - ungrouped) <= slack)
        as_double = pa.array(value.astype(np.int64)).cast(pa.string())
    # A float cannot tell long ids apart, so one that comes back in full must be the id itself, or
    # the double nearest to it.
    in_full = _has(seen, r"^-?[1-9]\d{15,}$") & ~_has(seen, r"^-?\d{15}0+$")
    doubled = (value == _number(seen)) & (_equal(as_double, seen) | _has(seen, r"^-?\d{16,17}0+$"))
    return np.where(in_full, _equal(pc.utf8_ltrim(asked, "+0"), seen) | doubled, close)


def _number(cells: pa.Array) -> NDArray[np.float64]:
    numbers = pc.if_else(pc.match_substring_regex(cells, _NUMBER), cells, "nan")
    return np.asarray(pc.utf8_ltrim(numbers, "+").cast(pa.float64()))


def _same_date(asked: pa.Array, seen: pa.Array) -> NDArray[np.bool_]:
    """A date changes its form and keeps a number, unless it is shown as a count of days."""
    fits = _has(asked, _DATE_LIKE) & ~_has(asked, r"^\d+(\.\d+){3}$") & _has(seen, _SHOWN_DATE)
    fits &= ~_equal(*(pc.replace_substring_regex(ids, r"\d", "0") for ids in (asked, seen)))
    shown = np.flatnonzero(fits & ~_has(seen, r"^(\d{5}|0[.,]\d+)$|[ap]m$"))
    pairs = zip(asked.take(shown).to_pylist(), seen.take(shown).to_pylist(), strict=True)
    fits[shown] = [bool(_date_parts(old) & _date_parts(new)) for old, new in pairs]
    return fits


def _date_parts(date: str) -> set[int]:
    return {int(number[-2:]) for number in re.findall("[0-9]+", date)}


def _garbled(asked: pa.Array, seen: pa.Array) -> NDArray[np.bool_]:
    """A wrong code page changes or loses what is not ASCII, and leaves the rest."""
    letters, size = np.asarray(pc.utf8_length(asked)), np.asarray(pc.binary_length(asked))
    shown = np.asarray(pc.utf8_length(seen))
    western = r"^[\x00-\xff]*$"
    spoiled = (
        _has(seen, r"[?\x{fffd}]")
        | (
            (shown >= size)
            & _has(seen, r"[\x80-\xff\x{402}-\x{40f}\x{452}-\x{491}\x{2010}-\x{25ff}]")
        )
        | ((shown == letters) & _has(seen, western) & ~_has(asked, western))
    )
    decomposed = pc.utf8_normalize(asked, "NFKD")
    unaccented = pc.replace_substring_regex(decomposed, r"\pM", "")
    for letter, plain in zip("ŁłĐđØø", "LlDdOo", strict=True):
        unaccented = pc.replace_substring(unaccented, letter, plain)
    rest = (pc.replace_substring_regex(ids, "[^!->@-~]+", "") for ids in (asked, seen))
    return (size > letters) & (
        (spoiled & _equal(*rest))
        | _equal(unaccented, seen)
        | _equal(decomposed, pc.utf8_normalize(seen, "NFKD"))
    )


def _has(cells: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return np.array(pc.match_substring_regex(cells, pattern), dtype=bool)


def _equal(left: pa.Array, right: pa.Array) -> NDArray[np.bool_]:
    return np.array(pc.equal(left, right), dtype=bool)
