"""`jumpmesh price BOOK --fit FIT`: the rows of a book, with their prices."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

from app.commands import check, files, lists, terminal
from app.engine import Engine
from app.offline import price_chain
from app.pricing.orders import ChainOrder
from app.pricing.quote_files import hints_of
from app.reports import sheets
from app.reports.report import some
from app.schemas.chains import ChainRequest
from app.schemas.faults import validated
from solver import InputError
from solver.files.books.book import BookFile
from solver.files.books.line import Line
from solver.files.documents import DOCUMENT_BYTES, loaded
from solver.files.terms.underlyings import is_same
from solver.fits.fit import Fit
from solver.fits.together import NO_POSITION, book_under, fits_in, translators_of
from solver.limits import CHAIN_OPTIONS, FILE_BYTES
from solver.market.dates import When
from solver.portfolio.holdings import holdings_in
from solver.portfolio.positions import Holding

SHEET = "priced"
_GREEKS = "delta", "gamma", "theta", "vega"
ADDED = "price", "error_estimate", "converged", *_GREEKS, *(f"{g}_error" for g in _GREEKS), "error"

Entry = dict[str, Any]  # A `result` or an `error`, as in the reply to a chain; or neither.


def open_fits(flags: dict[str, Any], flag: str) -> list[Fit]:
    """The fits of a flag, aged to `--valuation-date` and moved to `--spot`.

    What their use must say first, such as that one stopped early, is said at once.
    """
    names = "valuation_date", "time_zone", "allow_bad_fit"
    settings = {name: flags[name] for name in names if name in flags}
    spots = lists.spots_of(flags.get("spot"), len(flags[flag]))
    given = [(path, files.read(path, DOCUMENT_BYTES)) for path in flags[flag]]
    fits = fits_in(given, spots, **settings)
    for name in filter(None, spots):
        if not any(is_same(name, fit.underlying or "") for fit in fits):
            raise files.MisuseError(f"--spot: no fit is of {name!r}.")
    terminal.show((f"Warning: {w}" for fit in fits for w in fit.verdict.warnings), sys.stderr)
    return fits


def open_book(flags: dict[str, Any], fits: Sequence[Fit], **how: Any) -> BookFile:
    """The book that a command is given, checked against its fits. `how` is for `read_book`."""
    with files.reading():
        hints = hints_of(flags | {"layout": loaded(flags.get("layout")), "spot": None})
    with files.saving_layout(flags) as save:
        data = files.read(flags["file"], FILE_BYTES)
        book = book_under(fits, data, hints, "spot" in flags, **how)
        save(book.layout)
    return book


def open_positions(
    flags: dict[str, Any], fits: Sequence[Fit], until: When | None = None
) -> tuple[BookFile, list[Holding]]:
    """The same with its quantities, and its positions. A hit may be dated up to `until`."""
    book = open_book(flags, fits, until=until)
    if not (positions := holdings_in(book, translators_of(fits))):
        raise InputError(*NO_POSITION)
    return book, positions


def about_book(book: BookFile, fits: Sequence[Fit]) -> Iterator[str]:
    """What was read, the markets that it is priced in, and the rows that are no positions."""
    markets = [
        (f"{fit.underlying or ''} " * (len(fits) > 1) + name.replace("_", " "), str(value))
        for fit in fits
        for name in ("spot", "valuation_date")
        if (value := fit.fields["market"].get(name))
    ]
    yield f"Read {len(book.lines):,} rows."
    yield from terminal.provenance([*book.read, *markets])
    passed = (line for line in book.lines if line.kind == "passed")
    yield from terminal.counted(f"passed over, since {line.reason}" for line in passed)


def _priced(request: dict[str, Any], options: list[Any], engine: Engine) -> dict[str, list[Any]]:
    """The `results` and `warnings` of the options as a chain."""
    reply: dict[str, list[Any]] = {"results": [], "warnings": []}
    with terminal.progress_bar("Pricing", "option") as progress:
        for at in range(0, max(len(options), 1), CHAIN_OPTIONS):
            chain = validated(ChainRequest, request | {"options": options[at : at + CHAIN_OPTIONS]})
            part = price_chain(ChainOrder(chain), engine, progress)
            reply = {name: [*found, *part.get(name, ())] for name, found in reply.items()}
    return reply


def _entry(line: Line, priced: Iterator[Entry], spot: float) -> Entry:
    if line.kind == "failed":
        return {"error": {"detail": f"The row was not priced, since {line.reason}. {line.remedy}"}}
    if line.kind == "stock":
        zeros = dict.fromkeys(_GREEKS, 0.0)
        exact = {"error_estimate": 0.0, "converged": True, "greek_errors": zeros}
        return {"result": {"price": spot, "greeks": zeros | {"delta": 1.0}} | exact}
    return next(priced) if line.kind == "option" else {}


def _figures(entry: Entry) -> list[Any]:
    if result := entry.get("result"):
        greeks = (result[part][name] for part in ("greeks", "greek_errors") for name in _GREEKS)
        return [*(result[name] for name in ADDED[:3]), *greeks, None]
    detail = entry["error"]["detail"].removeprefix("option.") if entry else None
    return [*[None] * (len(ADDED) - 1), detail]


def _checked(
    book: BookFile, request: dict[str, Any], entries: list[Entry], engine: Engine
) -> tuple[list[str], bool]:
    priced = [
        (f"Row {line.row}", check.alone(request, line.option or line.note), entry["result"])
        for line, entry in zip(book.lines, entries, strict=True)
        if line.kind == "option" and "result" in entry
    ]
    return check.check(priced, engine)


def _loss_in_place(book: BookFile, output: str) -> str | None:
    """What would be lost if the priced book replaced its own file; None for a plain CSV file."""
    table = book.table
    if table.origin.is_packed or sheets.is_workbook(output):
        return "it is the book, and its other sheets, formulas and formats would be lost"
    if book.is_excerpt or not table.origin.encoding.startswith(("utf_8", "ascii")):
        return "it is the book, and its titles or its encoding would be lost"
    if any(sheets.looks_like_formula(cell) for _, row in table.rows for cell in row):
        return "it is the book, and its formulas would become text"
    return None


def _summary(book: BookFile, fit: Fit, entries: list[Entry], warnings: list[str]) -> Iterator[str]:
    yield from about_book(book, [fit])
    results = [entry["result"] for entry in entries if "result" in entry]
    remarks = [*warnings, *(each for result in results for each in result.get("warnings", ()))]
    news = sorted({w for w in remarks if "after expiry" not in w and not w.startswith("tolerance")})
    yield from some([f"Warning: {w}" for w in (*fit.warnings, *book.warnings, *news)])
    failures = [
        f"  Row {line.row}: {entry['error']['detail']}"
        for line, entry in zip(book.lines, entries, strict=True)
        if "error" in entry
    ]
    yield from some(failures)
    loose = sum(not result["converged"] for result in results)
    yield (
        f"Priced {len(results):,} rows; {loose:,} missed the tolerance, "
        f"and {len(failures):,} have an error."
    )


def run(flags: dict[str, Any], engine: Engine) -> int:
    """Write the priced book, and return the exit status: 1 on an error or a failed check."""
    output = flags.get("output")
    if len(flags["fit"]) > 1:
        raise files.MisuseError("--fit: give one, and choose its rows with --underlying.")
    files.require_writable(output, [*flags["fit"], flags.get("layout")])
    (fit,) = open_fits(flags, "fit")
    request = {name: fit.fields[name] for name in ("model", "market")}
    request["tolerance"] = flags.get("tolerance")
    book = open_book(flags, [fit], is_sized=False)
    if not (output and files.is_same(output, flags["file"])):
        files.require_no_input(output, [SHEET])
    elif loss := _loss_in_place(book, output):
        raise files.overwrites(output, loss)
    options = [line.option or line.note for line in book.lines if line.kind == "option"]
    reply = _priced(request, options, engine)
    priced = iter(reply["results"])
    entries = [_entry(line, priced, fit.market.spot) for line in book.lines]
    checked, agrees = _checked(book, request, entries, engine) if flags["check"] else ([], True)
    (header, own), of_check = sheets.padded(book), check.COLUMNS if flags["check"] else ()
    added = *ADDED, *(f"check_{name}" for name in of_check)
    rows = [[*sheets.own_header(header, added), *added]]
    for row, entry in zip(own, entries, strict=True):
        found = entry.get("result", {}).get("check", {})
        rows.append([*row, *_figures(entry), *map(found.get, of_check)])
    is_workbook = sheets.is_workbook(output)
    files.write(
        output, sheets.as_workbook({SHEET: rows}) if is_workbook else sheets.as_csv(rows, book)
    )
    terminal.show(_summary(book, fit, entries, reply["warnings"]), sys.stderr)
    terminal.show(checked, sys.stderr)
    return int(not agrees or any("error" in entry for entry in entries))
