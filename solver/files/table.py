"""From rows of cells to a table: titles, a header, and the rows under it."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple

from solver.files import matrix
from solver.files.cells import Row, cell_of, figure_of, is_blank, text_of
from solver.files.faults import FileError, too_many
from solver.files.headers import Headers, is_units_row, names_a_term
from solver.files.sources import TITLE_ROWS, Numbered, Origin, rows_in
from solver.files.symbols import is_symbol
from solver.limits import FILE_COLUMNS, FILE_ROWS
from solver.protocols import Deadline

# What a table is read for. Only a `report` repeats all its columns.
Purpose = Literal["chain", "book", "report"]

# Of the columns with no known name, this many are kept, to see whether they hold dates or symbols.
# The rest of a wide file takes no memory.
SPARE_COLUMNS = 24
_REMEMBERED = 2**16  # Distinct texts, each held once however often it occurs.


class Table(NamedTuple):
    """A header and its `rows`, each with its number in the file. No row is blank.

    A row that has more cells than the file's header has more cells than this one. `interludes` are
    the numbers of rows that are no data: a heading of one cell, units, or the header again.
    """

    titles: list[Row]
    header: list[str]
    rows: list[Numbered]
    interludes: set[int]
    origin: Origin
    is_matrix: bool = False
    is_excerpt: bool = False  # Of a statement that has other sections.


def _trimmed(rows: Iterable[Numbered], widths: dict[int, int]) -> Iterator[Numbered]:
    """Without blank rows, or blank cells at a row's end. `widths` gets the leading rows' own."""
    for number, row in rows:
        end = len(row)
        if len(widths) < 2 * TITLE_ROWS:
            widths[number] = min(end, FILE_COLUMNS)
        if end > FILE_COLUMNS and not any(row[FILE_COLUMNS:]):
            end = FILE_COLUMNS
        while end and is_blank(row[end - 1]):
            end -= 1
        if end > FILE_COLUMNS:
            raise too_many("columns", FILE_COLUMNS)
        if end:
            yield number, row[:end]


def _open_positions(rows: Iterable[Numbered]) -> Iterator[Numbered]:
    """Of a broker's statement, whose rows each start with their section and their kind."""
    has_header = False
    for number, row in rows:
        if text_of(row[0]).lower().endswith("open positions") and len(row) > 2:
            # A position's lots, and totals, would count it again.
            if row[1:3] == ("Data", "Summary") or (row[1] == "Header" and not has_header):
                yield number, row
            has_header = True


def _kept_columns(header: Row, below: list[Row], headers: Headers, purpose: Purpose) -> list[int]:
    """A book also keeps whatever may hold terms: by its name, or since it is not all numbers."""

    def matters(k: int) -> bool:
        if purpose == "report" or headers.is_known(header[k]):
            return True
        is_numeric = all(figure_of(cell_of(row, k)) is not None for row in below[:5])
        return purpose == "book" and (names_a_term(header[k]) or not is_numeric)

    spare = [k for k in range(len(header)) if not matters(k)]
    return sorted(set(range(len(header))) - set(spare[SPARE_COLUMNS:]))


def table_of(
    source: Any,
    sheet: str | None,
    headers: Headers,
    purpose: Purpose,
    warnings: list[str],
    deadline: Deadline,
) -> Table:
    """The table in a DataFrame or a file's bytes. `headers` is told its header.

    The header is the first of the leading rows with the most known names. A chain may be a matrix.
    """

    def score(row: Row) -> int:
        deadline.check()
        return headers.score(row)

    origin, numbered = rows_in(source, sheet, score, warnings, deadline)
    widths: dict[int, int] = {}
    rows = _trimmed(numbered, widths)
    leading = list(itertools.islice(rows, TITLE_ROWS))
    if is_excerpt := bool(leading) and leading[0][1][1:2] == ("Header",):
        warnings.append("file: of this statement, only the open positions were read.")
        rows = _open_positions(itertools.chain(leading, rows))
        leading = list(itertools.islice(rows, 1))
    if not leading:
        raise FileError("file", "It is empty.", "Give a CSV or xlsx file with a header row.")
    scores = [score(row) for _, row in leading]
    is_frame = leading[0][0] == 0
    at = 0 if is_frame else scores.index(max(scores))
    first_rows = [row for _, row in leading]
    known = headers.count_known(first_rows[at])
    across = matrix.axis_row(first_rows, at, known, deadline) if purpose == "chain" else None
    at = at if across is None else across
    titles, whole = first_rows[:at], first_rows[at]
    rows = itertools.chain(leading[at + 1 :], rows)
    if across is not None:
        names, cells = matrix.unfolded(titles, whole, _limited(rows), deadline)
        headers.use(names, list(map(text_of, whole)))
        return Table(titles, names, _limited(cells), set(), origin, is_matrix=True)
    whole += ("",) * (widths.get(leading[at][0], 0) - len(whole))  # Columns with no name.
    kept = _kept_columns(whole, first_rows[at + 1 :], headers, purpose)
    names = ["" if cell is None else str(cell) for cell in whole]
    units = [each for each in leading[at + 1 : at + 2] if is_units_row(each[1])]
    headers.use(
        [names[k] for k in kept], names, [cell_of(row, k) for _, row in units for k in kept]
    )
    interludes = {number for number, _ in units}
    body = _limited(_body(rows, whole, kept, headers, interludes))
    return Table(titles, [names[k] for k in kept], body, interludes, origin, is_excerpt=is_excerpt)


def _limited(rows: Iterable[Numbered]) -> list[Numbered]:
    held = list(itertools.islice(rows, FILE_ROWS + 1))
    if len(held) > FILE_ROWS:
        raise too_many("rows", FILE_ROWS)
    return held


def _order_under(number: int, again: Row, names: list[str]) -> list[int]:
    """Where each of the first header's columns stands under a second, which must have the same."""
    second = [text_of(cell).casefold() for cell in again] + [""] * (len(names) - len(again))
    if second == names:
        return list(range(len(names)))
    if sorted(filter(None, second)) != sorted(set(names) - {""}):
        cause = f"Row {number:,} starts a second table, with other columns."
        raise FileError("file", cause, "Put each table in a file of its own.")
    return [second.index(name) if name in second else FILE_COLUMNS for name in names]


def _body(
    rows: Iterable[Numbered], header: Row, kept: list[int], headers: Headers, interludes: set[int]
) -> Iterator[Numbered]:
    """The kept cells of each row. Under a second header, cells are put in the first one's order."""
    names = [text_of(cell).casefold() for cell in header]
    known = {cell for cell in header if headers.is_known(cell)}
    places, width = kept, len(header)
    texts: dict[str, str] = {}
    for number, row in rows:
        if len(known.intersection(c for c in row if type(c) is str)) >= max(2, len(known) // 2):
            order = _order_under(number, row, names)
            places = [order[k] for k in kept]
            interludes.add(number)
            yield number, row
            continue
        if len(texts) > _REMEMBERED:
            texts.clear()
        size = len(row)
        if width > 2 and all(map(is_blank, row[:-1])) and not is_symbol(row[-1]):
            interludes.add(number)
        cells = [row[k] if k < size else None for k in places] + list(row[width:])
        yield number, tuple([texts.setdefault(c, c) if type(c) is str else c for c in cells])
