"""A matrix of volatilities or prices, by strike and expiry, as one row for each of its cells."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

from solver.files.cells import Row, cell_of, figure_of, is_none, is_percent, text_of
from solver.files.date_cells import is_date, tenor_of
from solver.files.faults import FileError
from solver.files.headers import header_of, words_of
from solver.files.names import CHAIN_NAMES
from solver.files.sources import Numbered
from solver.protocols import Deadline

_AT_THE_MONEY = "atm", "atmf", "atms"
_DELTA = re.compile(
    r"\d\d ?(?:d(?:elta)?|Δ)? ?(?:c|p|call|put|rr|bf)|(?:rr|bf) ?\d\d.*", re.IGNORECASE
)
_LIFE_NAMES = {*CHAIN_NAMES["expiry"], *CHAIN_NAMES["maturity"], *CHAIN_NAMES["days"]}
_STRIKE_NAMES = {*CHAIN_NAMES["strike"], *CHAIN_NAMES["moneyness"]}
_CARRY_NAMES = {*CHAIN_NAMES["forward"], *CHAIN_NAMES["rate"], *CHAIN_NAMES["dividend_yield"]}
_CORNER_BREAK = re.compile(r"\\| (?:x|vs\.?|by) |/(?!(?:s|spot|f|fwd|forward)\b)", re.IGNORECASE)
_SHOWN = 20  # Rows that show what a column holds.
_LONG_TABLE = 4  # A header with this many known names is that of a row for each option.
# No smile spans this ratio, and prices at one expiry nearly always do.
_WIDEST_SMILE = 8.0


def _is_life(cell: Any) -> bool:
    """Whether a cell is a tenor or a date. A strike of 45,000 is not a spreadsheet's day."""
    figure = figure_of(cell)
    return tenor_of(cell) is not None or ((figure is None or figure > 1e7) and is_date(cell))


def _is_label(cell: Any) -> bool:
    text = text_of(cell)
    is_named = text.lower() in _AT_THE_MONEY or _DELTA.fullmatch(text)
    return bool(is_named) or figure_of(cell) is not None or _is_life(cell)


def axis_row(leading: Sequence[Row], best: int, known: int, deadline: Deadline) -> int | None:
    """Which of the leading rows is a matrix's header, if the table is a matrix.

    It ends in two or more strikes or expiries, starts with a name or a blank, and has figures under
    it. `best` is the likeliest ordinary header, and has `known` names.
    """
    if known >= _LONG_TABLE:
        return None
    for k, (row, below) in enumerate(itertools.pairwise(leading)):
        deadline.check()
        labels = [j for j, cell in enumerate(row) if j and _is_label(cell)]
        if k > best and known > 1:
            break
        if len(labels) < 2 or _is_label(row[0]) or 2 * len(labels) < len(row) - 1:
            continue
        between = row[labels[0] : labels[-1]]
        if not all(is_none(cell) or _is_label(cell) for cell in between):  # As in Spot,250,Rate,4%.
            continue
        figures = sum(figure_of(cell_of(below, j)) is not None for j in labels)
        if 2 * figures >= len(labels) and any(map(_is_label, below[: labels[0]])):
            return k
    return None


def unfolded(
    titles: Sequence[Row], header: Row, rows: list[Numbered], deadline: Deadline
) -> tuple[list[str], Iterator[Numbered]]:
    """A header, and for each cell its strike, its expiry, its figure, and any forward or rate."""
    labels = [j for j, cell in enumerate(header) if j and _is_label(cell)]
    stubs = range(labels[0])
    said = " ".join(text_of(c) for row in (*titles, header[: labels[0]]) for c in row).lower()
    sample = [row for _, row in rows[:_SHOWN]]
    edges = [text_of(cell) for cell in (*header, *(row[0] for row in sample))]
    if "delta" in said or any(map(_DELTA.fullmatch, edges)):
        cause = "It is a matrix by delta, and deltas have several conventions."
        raise FileError("file", cause, "Give it by strike, or by percent of the spot.")

    def stub(test: Any) -> int | None:
        for j in stubs:
            deadline.check()
            if any(test(cell_of(row, j)) for row in sample):
                return j
        return None

    # A corner such as "Strike \ Expiry" names the rows, and then the columns.
    down, across, *_ = *_CORNER_BREAK.split(text_of(header[0]), maxsplit=1), ""
    lives = stub(lambda cell: _is_life(cell) and tenor_of(cell) is None)
    lives = stub(_is_life) if lives is None else lives
    if lives is None and not _is_life(last := header[labels[-1]]):
        if header_of(down).names & _LIFE_NAMES or is_percent(last):
            lives = 0
        elif not (header_of(down).names & _STRIKE_NAMES or stub(is_percent) is not None):
            cause = "It is a matrix, but does not say which of its edges has the strikes."
            remedy = "Name the rows and then the columns in its corner, as in Strike \\ Days."
            raise FileError("file", cause, remedy)
    strike, life = (down, across) if lives is None else (across, down if lives == 0 else "")
    if not header_of(strike).names & _STRIKE_NAMES:
        strike = "moneyness" if "moneyness" in said else "strike"
    if not header_of(life).names & _LIFE_NAMES:
        life = "maturity"
    if strike in ("strike", "moneyness") and "atmf" in map(str.lower, edges):
        strike = "forward moneyness"
    carried = [j for j, cell in enumerate(header) if header_of(cell).names & _CARRY_NAMES]
    edge = (stub(_is_label) or 0) if lives is None else lives

    def cells() -> Iterator[Numbered]:
        for number, row in rows:
            deadline.check()
            for j in labels:
                if not is_none(figure := cell_of(row, j)):
                    pair = (cell_of(row, edge), header[j])[:: 1 if lives is None else -1]
                    level = "100%" if text_of(pair[0]).lower() in _AT_THE_MONEY else pair[0]
                    yield number, (level, pair[1], figure, *(cell_of(row, k) for k in carried))

    figures = "price" if _holds_prices(said, cells()) else "implied volatility"
    return [strike.strip(), life.strip(), figures, *(text_of(header[k]) for k in carried)], cells()


def _holds_prices(said: str, cells: Iterator[Numbered]) -> bool:
    """By what the titles say; or else if figures span too much, or grow like premiums with time."""
    words = set(words_of(said))
    if words & {"vol", "vols", "volatility", "volatilities", "iv", "implied"}:
        return False
    by_strike: dict[Any, list[float]] = {}
    for _, (strike, _, cell, *_) in itertools.islice(cells, 2000):
        if is_percent(cell):
            return False
        if figure := figure_of(cell):
            by_strike.setdefault(text_of(strike), []).append(figure)
    if words & {"prices", "premium", "premiums", "call", "calls", "put", "puts"}:
        return True
    figures = [figure for each in by_strike.values() for figure in each] or [1.0]
    all_grow = all(each == sorted(set(each)) for each in by_strike.values())
    return max(figures) > (2.5 if all_grow else _WIDEST_SMILE) * min(figures)
