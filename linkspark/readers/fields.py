"""Splitting a line into fields, alike in Python for the head and in Spark for the rest."""

from __future__ import annotations

import re
from functools import cache

from linkspark.readers import sql
from linkspark.readers.options import WHITESPACE

PADDING = " \t\u00a0\ufeff"
# Stand-ins for line breaks inside quotes, in a copy that has one line for each row.
BREAKS = {"\n": "\x1e", "\r": "\x1d"}
HIDE_BREAKS = str.maketrans(BREAKS)


def split(line: str, delimiter: str) -> list[str]:
    """Return the trimmed fields. A badly quoted one and all after it come as one."""
    if delimiter == WHITESPACE:
        line = line.replace("\t", " ").strip(PADDING)
    if '"' not in line:
        parts = re.split(" +", line) if delimiter == WHITESPACE else line.split(delimiter)
        return [part.strip(PADDING) for part in parts]
    line += delimiter
    fields, at = [], 0
    while found := _compiled(delimiter).match(line, at):
        fields.append((found[1] or found[2] or "").replace('""', '"').strip(PADDING))
        at = found.end()
    return [*fields, line[at:-1]] if at < len(line) else fields


def split_expression(line: str, delimiter: str) -> str:
    """Return SQL for the fields and one more, which is empty unless a quote is left open."""
    if delimiter == WHITESPACE:
        line = f"trim(replace({line}, {sql.text(chr(9))}, ' '))"
    ended = f"concat({line}, {sql.text(delimiter)})"
    marks = ['"', "\u00a0", "\ufeff", *{WHITESPACE: ["  "], "\t": []}.get(delimiter, ["\t"])]
    awkward = " OR ".join(f"contains({line}, {sql.text(mark)})" for mark in marks)
    pattern, nul = sql.text(r"\G" + _field(delimiter, "+")), sql.text("\0")
    unquoted = f"regexp_replace({ended}, {pattern}, {sql.text('$1$2' + chr(0))})"
    for old, new in [('""', '"'), *((mark, end) for end, mark in BREAKS.items())]:
        unquoted = f"replace({unquoted}, {sql.text(old)}, {sql.text(new)})"
    # Java splits on one plain or escaped character without a regular expression.
    plain = sql.text("\\" + delimiter if delimiter in ".$|()[{^?*+\\" else delimiter)
    return f"IF({awkward}, split({unquoted}, {nul}), split({ended}, {plain}))"


def blank_pattern(delimiter: str) -> str:
    """Return the pattern of an empty row, which a spreadsheet saves as bare delimiters."""
    return f'^[{PADDING}"\x1a\x0c{_escaped(delimiter)}]*$'


@cache
def _compiled(delimiter: str) -> re.Pattern[str]:
    return re.compile(_field(delimiter, ""))


def _field(delimiter: str, possessive: str) -> str:
    # Without possessive repeats Java would recurse for each doubled quote.
    quoted = f'"([^"]*{possessive}(?:""[^"]*{possessive})*{possessive})"'
    if delimiter == WHITESPACE:
        return f'(?:{quoted}|([^ "][^ ]*)) +'
    mark, padding = _escaped(delimiter), PADDING.replace(delimiter, "")
    bare = f'([^"{mark}{padding}](?:[^{mark}]*[^{mark}{padding}])?)'
    return f"[{padding}]*{possessive}(?:(?:{quoted}|{bare})[{padding}]*)?{mark}"


def _escaped(delimiter: str) -> str:
    return f"\\u{ord(delimiter):04x}"
