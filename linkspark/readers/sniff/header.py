"""Telling titles and a header from the first rows of data."""

from __future__ import annotations

import re
from collections.abc import Sequence

from linkspark.errors import InputError
from linkspark.readers.options import ReadOptions
from linkspark.readers.signs import NO_ANSWER, Signs, is_number
from linkspark.readers.sniff import names
from linkspark.readers.sniff.delimiter import usual_width
from linkspark.readers.sniff.sample import find, holds_signs

Rows = Sequence[Sequence[str]]

_MOST_TITLES = 30


def find_header(source: str, rows: Rows, options: ReadOptions) -> tuple[int, bool]:
    """Return how many rows are titles, and whether the next is a header."""
    signs = Signs(options)
    if options.header is not False:
        for at, row in enumerate(rows[:_MOST_TITLES]):
            below = rows[at + 1 :]
            if is_named(row, below, options) and not _is_named_title(row, below, options):
                return at, True
            if _is_data(row, below, signs):
                break
    titles = 0
    while titles < min(_MOST_TITLES, len(rows) - 1) and _is_title(rows[titles], rows[titles + 1 :]):
        titles += 1
    header = options.header
    if header is None:
        header = _stands_out(source, rows[titles], rows[titles + 1 :], signs)
    if not header:
        # With no header to mark the start, a short row may as well be a damaged edge.
        prose = [bool(re.search(r"[^\W\d]{2}.* .*\w", " ".join(row))) for row in rows[:titles]]
        numbered = all(is_number(row[0]) for row in rows[titles : titles + 20])
        fits = [p or (numbered and not is_number(r[0])) for p, r in zip(prose, rows, strict=False)]
        titles = [*fits, False].index(False)
    return titles, header


def is_named(row: Sequence[str], below: Rows, options: ReadOptions) -> bool:
    """Whether a row holds the names that the options give, or the usual ones."""
    given = [str(name) for name in (options.src, options.dst, options.sign) if name is not None]
    given = [name for name in given if not name.isdecimal()]
    if len(row) > 1 and given and all(find(row, name) for name in given):
        return True
    signs = Signs(options)
    plains = [names.plain(cell) for cell in row]
    if "query" in plains and names.sign_columns(row, signs.rules):
        return True
    pairs = names.end_columns(row, signs.rules) if len(row) <= 1000 else []
    if not pairs:
        return False
    # Nodes are also called a and b, or user1 and user2.
    flags = names.pairs_of(row, "flags")[:1] if signs.rules > 1 else []
    others = [cell for at, cell in enumerate(row) if at not in sum(flags, pairs[0]) and cell]
    named = [row[at] for group in names.sign_columns(row, signs.rules) for at in group]
    if any(signs.code(cell) is None for cell in named):
        return True
    # A column of signs may be named by a word for one, such as "accepted".
    others = [cell for cell in others[:1] if signs.rules == 1 or not re.match("[A-Za-z]{5}", cell)]
    if any(signs.code(cell) is not None and cell not in named for cell in others):
        return False
    ends = [row[at] for at in pairs[0]]
    if plains[pairs[0][0]] in ("src", "source"):
        return True
    if _recurs(ends, [other for other in below if list(other) != list(row)]):
        return False
    # In id1,id2,match all three could be data, but the ids below would then look like them.
    firsts = [other[pairs[0][0]] for other in below if len(other) > pairs[0][0]]
    unlike = signs.rules > 1 and bool(named and firsts) and not _same_shape(ends[0], firsts)
    return all(len(cell) > 1 and (unlike or not re.search(r"\d", cell)) for cell in ends)


def is_numbered(source: str, row: Sequence[str], below: Rows) -> bool:
    """Whether a row is the 0,1,2 that pandas writes above columns without names."""
    numbers = row[1:] if row[0] == "" else row
    if list(numbers) != [str(at) for at in range(len(numbers))] or not below or len(numbers) < 2:
        return False
    if len(row) > 3 or not row[0] or not any(is_number(other[0]) for other in below):
        return True
    thirds = {other[2] for other in below if other[2:] and other[2]}
    whole = {int(third) for third in thirds if re.fullmatch(r"[+-]?\d{1,9}", third)}
    if len(row) == 3 and 2 not in whole and not whole <= {-1, 0, 1}:
        raise _unsure(source, row)
    return len(row) == 3 and 2 not in whole


def is_units(row: Sequence[str], below: Rows, signs: Signs) -> bool:
    """Whether the row under a header describes the columns, as "(id),(id),(+1/-1)" does."""
    if not below or len(row) < 2 or any(map(is_number, row)) or _recurs(row[:2], below):
        return False
    if not any(row[:2]) or all(re.fullmatch(r"(\(.*\)|\[.*\]|<.*>)?", cell) for cell in row):
        return True
    numbered = all(is_number(cell) for other in below[:20] for cell in other[:2])
    unsigned = any(signs.code(cell) is None for cell in row[2:3]) and holds_signs(
        [other[2] for other in below if other[2:]], signs
    )
    return numbered + unsigned + (row[0] == row[1]) > 1


def _is_named_title(row: Sequence[str], below: Rows, options: ReadOptions) -> bool:
    """A title such as "Votes from 2020 to 2024" can hold the usual names by chance."""
    if not below or len(row) == usual_width(below):
        return False
    return any(list(r) != list(row) and is_named(r, below[3:], options) for r in below[:3]) or (
        len(row) > usual_width(below) and not names.sign_columns(row, options.rules)
    )


def _is_data(row: Sequence[str], below: Rows, signs: Signs) -> bool:
    return len(row) == usual_width(below) > 2 and signs.code(row[2]) not in (None, NO_ANSWER)


def _is_title(row: Sequence[str], below: Rows) -> bool:
    filled = [cell for cell in row if cell]
    usual = usual_width([[cell for cell in other if cell] for other in below[-50:]])
    if all(map(is_number, filled)):
        return False
    if len(filled) < 2:
        return True
    width = usual_width(below)
    if len(row) >= width:
        numbered = all(is_number(other[0]) for other in below[-20:])
        return len(row) > width and numbered and not is_number(row[0]) and bool(row[-1])
    return len(filled) < usual and not _recurs(filled, below) and not _is_row_names(row, below)


def _is_row_names(row: Sequence[str], below: Rows) -> bool:
    return len(row) + 1 == usual_width(below) and counts_rows(below)


def counts_rows(rows: Rows) -> bool:
    """Whether the first column runs 1, 2, 3, as the row names that R writes do."""
    return len(rows) > 1 and all(row[0] == str(at) for at, row in enumerate(rows, 1))


def _stands_out(source: str, row: Sequence[str], below: Rows, signs: Signs) -> bool:
    """Whether a first row of unknown words is a header, by its contrast with the rest."""
    if signs.rules == 1 and list(row) == [str(at) for at in range(len(row))] and len(row) > 2:
        thirds = {other[2] for other in below if len(other) > 2}
        if len(below) > 5 and "-1" in thirds and thirds <= {"1", "-1"}:
            raise _unsure(source, row)
    if any(is_number(cell) for cell in row[:3]):
        return False
    if not below:
        return not any(signs.code(cell) is not None for cell in row[1:]) and bool(
            names.sign_columns(row, 1) or names.end_columns(row, 1)
        )
    if _recurs(row[:2], below):
        return False
    columns = [[r[at] for r in below if at < len(r) and r[at]] for at in range(min(len(row), 20))]
    numeric = [bool(values) and all(map(is_number, values[:50])) for values in columns]
    named = {at for group in names.sign_columns(row, signs.rules) for at in group}
    if all(numeric[:2]) or any(numeric[at] for at in named if at < len(numeric)):
        return True
    # "friend" above names, and "accepted" above numbers, are no signs but the words of a header.
    like_signs = [
        at
        for at, cell in enumerate(row[: len(columns)])
        if signs.code(cell) is not None
        and (signs.rules == 1 or len(row) == 2 or _fits(cell, columns[at], signs))
    ]
    if {1, 2} & set(like_signs):
        return False
    if named:
        return True
    signed = [at for at, values in enumerate(columns) if at and holds_signs(values, signs)]
    if set(signed) & set(like_signs):
        return False
    if any(row[at] in values for at, values in enumerate(columns)):
        return False
    if not signed and _same_shape(row[0], columns[0]):
        return False
    # Above signs in words, one more word may be a sign that we do not know.
    wordless = [at for at in signed if not any(value[0].isalpha() for value in columns[at])]
    if wordless and not _same_shape(row[0], columns[0]):
        return True
    raise _unsure(source, row)


def _fits(sign: str, below: Sequence[str], signs: Signs) -> bool:
    """Whether a sign belongs with the cells below it. A long word above numbers does not."""
    if not below or not re.match("[A-Za-z]{5}", sign):
        return True
    return holds_signs(below, signs) and not all(map(is_number, below))


def _same_shape(cell: str, values: Sequence[str]) -> bool:
    """Whether a cell is a numbered name like those below it: user7 above user12."""
    stem = re.sub(r"\d+", "0", cell)
    return "0" in stem and any(re.sub(r"\d+", "0", value) == stem for value in values[:50])


def _recurs(cells: Sequence[str], below: Rows) -> bool:
    wanted = set(cells) - {""}
    return any(not wanted.isdisjoint(row[:4]) for row in below)


def _unsure(source: str, row: Sequence[str]) -> InputError:
    shown = ", ".join(cell[:30] for cell in row[:5])
    return InputError(
        f'{source}: cannot tell whether the first row, "{shown}", is a header or an edge.\n'
        "Say which with --header or --no-header."
    )
