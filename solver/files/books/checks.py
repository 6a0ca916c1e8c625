"""Whether a book's positions belong together, and to the markets that they are to be priced in."""

import itertools
import math
import statistics
from collections import Counter
from collections.abc import Collection

from solver.files.books.columns import Columns
from solver.files.books.line import Line
from solver.files.faults import FileError
from solver.files.sources.cells import CellError, listed, shown, text_of
from solver.files.tables.dates import date_of
from solver.files.tables.numbers import figure_of
from solver.files.tables.survey import Survey
from solver.files.terms import labels, underlyings
from solver.files.terms.strikes import THOUSANDTHS
from solver.files.terms.symbols import terms_beyond
from solver.market.dates import day_of

FAR = 10.0  # A strike beyond this ratio from the spot is likelier to be in another unit.
_OTHER_SPOT = 1.25  # A book whose own spot is beyond this ratio from the market's is of another.
_OWN_TICKER = r"[A-Z]{4,}\d{2,}\w*"  # As B3 names an option.


def by_underlying(survey: Survey, lines: list[Line], fitted: Collection[str]) -> list[Line]:
    """The lines, each named as its fit is; or as the book's one underlying, if no fit is named.

    Those of others are left out, unless the user has chosen one: then they are passed over.
    """
    wanted = survey.hints.underlying
    contracts = {(line.underlying, line.option.get("strike")) for line in lines if line.option}
    if underlyings.are_own_tickers(contracts, _OWN_TICKER):
        lines = [
            e._replace(underlying=underlyings.stem_of(e.underlying, e.option["type"]))
            if e.option
            else e
            for e in lines
        ]
    named = [*fitted, *filter(None, [wanted])]
    roots = {*map(underlyings.name_of, named), *(line.underlying for line in lines)}
    lines = [line if line.underlying in named else _unadjusted(line, roots) for line in lines]
    counts = Counter(line.underlying for line in lines if line.underlying and line.kind != "passed")
    try:
        kept = underlyings.chosen(counts, wanted) if wanted or not fitted else set(counts)
    except FileError as fault:
        survey.faults.append(fault)
        return lines
    own = underlyings.underlyings_of(kept)
    names = (
        {r: next((f for f in fitted if underlyings.is_same(f, own[r])), "") for r in kept}
        if fitted
        else own
    )
    if kept and not any(names.values()):
        held = listed(sorted(set(own.values())))
        cause = f"The book is of {held}, and the fit is of {listed(fitted)}."
        remedy = 'Use a fit of that underlying. If the two are one, change the fit\'s "underlying".'
        survey.lack("underlying", cause, remedy)
    if others := sum(count for root, count in counts.items() if root not in kept):
        survey.warnings.append(f"underlying: {others:,} rows of others were passed over.")
    is_alone = len(fitted) < 2 and len(set(underlyings.underlyings_of(counts).values())) < 2
    sole = next(iter([*fitted, *own.values(), wanted or ""]))

    def placed(line: Line) -> Line:
        root = line.underlying
        if line.kind == "passed" or (line.kind == "failed" and not root):
            return line
        if not root:
            return (
                line._replace(underlying=sole)
                if is_alone
                else line.failing("it names no underlying")
            )
        if root not in kept:
            return Line(line.row, "passed", line.id, reason=f"its underlying is {shown(root)}")
        if names[root]:
            return line._replace(underlying=names[root])
        return line.failing(f"no fit is of {shown(root)}", "Give one, or choose the underlying.")

    return list(map(placed, lines))


def _unadjusted(line: Line, roots: set[str]) -> Line:
    """An adjusted contract delivers something else, so it cannot be priced as its underlying's."""
    root = line.underlying
    if line.kind == "passed" or not underlyings.is_adjusted(
        root, [root[:-1]] if line.is_listed and line.option else roots
    ):
        return line
    remedy = "Replace it with a row for what it delivers, or value it apart."
    return line._replace(underlying=root[:-1]).failing("it is an adjusted contract", remedy)


def without_subtotals(survey: Survey, columns: Columns, lines: list[Line]) -> list[Line]:
    """A bare ticker whose quantity is the sum of the options under or over it is in doubt."""
    runs = [list(run) for _, run in itertools.groupby(lines, lambda line: line.kind)]
    rows = dict(survey.table.rows)
    for above, below in itertools.pairwise(runs):
        for stocks, at, options in ((above, -1, below), (below, 0, above)):
            line = stocks[at]
            if line.kind != "stock" or options[0].kind != "option" or len(options) < 2:
                continue
            said = (
                labels.known_facts(c, "product")
                for c in columns.cells(rows[line.row], "product", "type")
            )
            if not any(said) and line.quantity == sum(each.quantity for each in options):
                remedy = "Remove it, or call it stock in a column of products."
                stocks[at] = line.failing("it may be a subtotal", remedy)
    return list(itertools.chain(*runs))


def check_one_book(
    survey: Survey, columns: Columns, lines: list[Line], currency: str | None
) -> None:
    """It is a fault if positions are in several currencies, or as of several days."""
    held, rows = (
        [line for line in lines if line.kind in ("option", "stock")],
        dict(survey.table.rows),
    )
    if len(currencies := sorted({line.currency for line in held if line.currency})) > 1:
        cause = f"Its positions are in {listed(currencies)}, which cannot be added."
        survey.lack("currency", cause, "Give each currency a book of its own.")
    elif currency and currencies not in ([], [currency]):
        cause = f"It is in {listed(currencies)}, and the fit is in {shown(currency)}."
        survey.lack("currency", cause, "Use a fit of options in the book's currency.")
    try:
        cells = {c for line in held for c in columns.cells(rows[line.row], "valuation_date")}
        days = {day_of(when) for cell in cells if (when := date_of(cell, survey.order or "mdy"))}
    except CellError:
        days = cells
    if len(days) > 1:
        name = survey.headers.texts[columns.of("valuation_date")[0]]
        cause = (
            f"By {shown(name)} it has positions as of {len(days):,} days, and may count some twice."
        )
        survey.lack("file", cause, f"Keep one day's rows, or map the column as ignore={name}.")
    for line, column in itertools.product(held, columns.remarks):
        remark = text_of(rows[line.row][column])[:200]
        said = {**labels.known_facts(remark, "product"), **labels.known_facts(remark, "status")}
        is_doubted = "over" in said or (said.get("direction") == "short" and line.quantity > 0.0)
        if is_doubted or (line.option and terms_beyond(remark, line.option)):
            survey.warnings.append(
                f"file: row {line.row:,} says {shown(remark)}, which is not read."
            )
            break


def check_spot(
    survey: Survey, columns: Columns, lines: list[Line], spot: float, is_chosen: bool
) -> None:
    """Compare the book's own spot with the market's. `is_chosen` says that the user gave that."""
    rows = dict(survey.table.rows) if columns.of("spot") else {}
    for column in columns.of("spot")[:1]:
        figures = (figure_of(rows[line.row][column], survey.mark) for line in lines)
        stated = [each for each in figures if each and each > 0.0]
        farthest = max(stated, key=lambda each: abs(math.log(each) - math.log(spot)), default=spot)
        name = survey.headers.texts[column]
        cause = f"The book's {shown(name)} has {farthest:g}, but the market's spot is {spot:g}."
        if not is_chosen and not 1.0 / _OTHER_SPOT < farthest / spot < _OTHER_SPOT:
            remedy = (
                f"Use a fit of this underlying, give the spot, or map the column as ignore={name}."
            )
            survey.lack("spot", cause, remedy)
        elif abs(farthest / spot - 1.0) > 0.001:
            survey.warnings.append(f"spot: {cause} The market's was used.")


def check_strikes(survey: Survey, columns: Columns, lines: list[Line], spot: float) -> None:
    """Divide strikes that are all in thousandths. It is a fault if they are all far otherwise."""
    options = [e.option for e in lines if e.option and isinstance(e.option.get("strike"), float)]
    column = next(iter(columns.of("strike")), None)

    def count_far(by: float, ratio: float = FAR) -> int:
        return sum(not 1.0 / ratio < option["strike"] / by / spot < ratio for option in options)

    if not (far := count_far(1.0)):
        return
    if far < len(options) or survey.headers.unit(column) == "currency":
        survey.warnings.append(f"strike: {far:,} strikes are over {FAR:g} times from the spot.")
    elif not count_far(THOUSANDTHS, math.sqrt(FAR)):
        for option in options:
            option["strike"] /= THOUSANDTHS
        survey.warnings.append("strike: the strikes are in thousandths, and were divided by 1,000.")
        survey.note_unit("strike", "thousandths")
    else:
        middle = statistics.median(option["strike"] for option in options)
        cause = f"It is {spot:g}, and far from all the book's strikes, such as {middle:g}."
        remedy = "Use a fit of this underlying, or give its spot."
        if column is not None:
            name = survey.headers.texts[column]
            remedy += (
                f" Or map the column as moneyness={name} if the strikes are relative to the spot, "
                f"or as strike={name} if they are right."
            )
        survey.lack("spot", cause, remedy)
