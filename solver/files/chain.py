"""The quotes of a downloaded chain, with their dates as the file has them."""

import contextlib
import statistics
from collections.abc import Collection
from datetime import date, datetime, time
from typing import Any, NamedTuple

from solver.files import scales, titles, together
from solver.files.cells import CellError, Row, cell_of, figure_of, is_percent, shown, text_of
from solver.files.date_cells import DateOrderError, is_date, moment_of, placed
from solver.files.faults import FileError
from solver.files.hints import Hints, Provenance, Skipped
from solver.files.listed import Listed, Listing
from solver.files.option_rows import SCALES, OptionRows, Side
from solver.files.sides import kind_of, sides_of
from solver.files.survey import Survey, is_figure
from solver.files.symbols import Symbol
from solver.limits import QUOTES, RANGES
from solver.market.dates import When, day_of
from solver.protocols import Deadline

_LARGEST = RANGES["price"][1] / 1e3
_SPOT_RANGE = 1.5  # The spots of one moment, or even its forwards, lie within this ratio.


class ChainFile(NamedTuple):
    """What a file says. `spot`, `valuation_date` and `underlying` are None if nothing gave them."""

    quotes: list[Listed]
    spot: float | None
    valuation_date: When | None
    underlying: str | None
    skipped: list[Skipped]
    warnings: list[str]
    read: tuple[Provenance, ...]


def _clock_of(cell: Any) -> time | None:
    """The time of day in a cell such as 9:30."""
    with contextlib.suppress(ValueError):
        text = text_of(cell)
        return (
            time.fromisoformat(text.zfill(len(text) + (text[1:2] == ":"))) if ":" in text else None
        )
    return None


class _QuoteReader:
    """Finds a chain's columns, and reads each row by itself."""

    def __init__(self, survey: Survey) -> None:
        self._survey, self.rows = survey, OptionRows(survey)
        self.sides = sides_of(survey, self.rows)
        self.roles = kind_of(survey, self.sides)
        self.are_volatilities = any("volatility" in role for role in self.roles)
        self.what = " and ".join(self.roles).replace("_", " ").replace("last", "last price")
        spot, touch = survey.first("spot", figure_of), ("spot_bid", "spot_ask")
        self.spots = [spot] if spot is not None else [survey.first(r, figure_of) for r in touch]
        self.time, self._clock = survey.first("valuation_date", is_date), None
        if self.time is None:
            # Under this name, plain dates of several days are those of last trades.
            self.time = survey.first("time", lambda cell: is_date(cell) and len(str(cell)) > 10)
        else:
            self._clock = survey.first("time", _clock_of)
        self._currency = survey.first("currency", lambda cell: not is_figure(cell))
        self._moments: dict[tuple[Any, Any], When | None] = {}
        figures = [side.columns.get(role) for side in self.sides for role in self.roles]
        trades = [side.columns.get("last_trade") for side in self.sides]
        self.rows.settle([*figures, *self.spots], [self.time, *trades])
        self.rows.require_terms(self.sides, needs_type=not self.are_volatilities)
        self.rows.require_exercise()
        self.unit = unit = survey.headers.unit(figures[0]) if figures else None
        self._scale = 1.0 if self.are_volatilities else SCALES.get(unit or "", 1.0)
        survey.note_columns(self.what, figures, unit if unit in SCALES else None)
        cells = (cell for k in figures if k is not None for cell in survey.sample(k))
        self.has_percent_signs = any(map(is_percent, cells))
        is_relative = self.has_percent_signs or unit in ("percent", "basis points")
        if is_relative and not self.are_volatilities:
            cause = f"{survey.names(figures)} is in percent: of the spot, or as volatilities."
            role = "implied_volatility" if len(self.roles) == 1 else "bid_volatility"
            remedy = (
                f"Give premiums in currency; or if they are volatilities, map them: {role}=NAME."
            )
            survey.lack("file", cause, remedy)

    def read(self, listing: Listing) -> dict[int, str]:
        """Add each row's quotes to `listing`. Returns the root of each row that was skipped."""
        roots = {}
        for number, row, is_heading in self.rows.rows():
            if is_heading:
                listing.skipped.append(Skipped(number, "it is a heading or a note"))
            for side in () if is_heading else self.sides:
                symbol = None
                try:
                    symbol = self.rows.symbol(row, side)
                    listing.quotes.append(self._quote(number, row, side, symbol))
                except DateOrderError as error:
                    self._survey.lack_order(error)
                except CellError as error:
                    reason = f"{side.type}: {error}" if len(self.sides) > 1 else str(error)
                    listing.skipped.append(Skipped(number, reason))
                    roots[number] = self.rows.root(row, symbol)
        return roots

    def _quote(self, number: int, row: Row, side: Side, symbol: Symbol | None) -> Listed:
        survey, terms = self._survey, self.rows.terms(row, side, symbol)
        if terms.exercise == "bermudan":
            raise CellError("a Bermudan's exercise dates cannot be read from a chain")
        if not (terms.type or self.are_volatilities or survey.faults):
            raise CellError("its type is missing")
        figures = self._figures(row, side)
        if min(figures.values()) < 0.0 or max(terms.strike, *figures.values()) > _LARGEST:
            raise CellError("one of its figures is negative, or too large")
        if not 0.0 <= (terms.maturity or 0.0) <= RANGES["maturity"][1]:
            raise CellError("its maturity is out of range")
        root = self.rows.root(row, symbol)
        is_in_coins = bool(symbol and symbol.is_inverse) or (
            self._currency is not None
            and text_of(cell_of(row, self._currency)).upper() == root != ""
        )
        spots = [spot for k in self.spots if (spot := survey.number(row, k, "spot")) and spot > 0]
        try:
            traded = self._moment(cell_of(row, side.columns.get("last_trade")), None)
        except DateOrderError:
            if self.roles == ("last",):
                raise
            traded = None
        return Listed(
            number,
            terms,
            figures,
            root,
            sum(spots) / len(spots) if spots else None,
            self._moment(cell_of(row, self.time), cell_of(row, self._clock)),
            traded and day_of(traded),
            is_in_coins,
        )

    def _figures(self, row: Row, side: Side) -> dict[str, float]:
        """By the names that a `Quote` has."""
        found = {
            role.removesuffix("_volatility") if len(self.roles) > 1 else role: value * self._scale
            for role in self.roles
            if (value := self._survey.number(row, side.columns.get(role), role)) is not None
        }
        if not any(found.values()):
            raise CellError(f"it has no {self.what.replace(' and ', ' and no ')}")
        if "last" in found:
            if figure_of(cell_of(row, side.columns.get("volume"))) == 0.0:
                raise CellError("it did not trade, so its last price is stale")
            return {"price": found["last"]}
        if self.are_volatilities and len(self.roles) > 1:
            if len(found) < 2 or not all(found.values()):
                raise CellError("its volatility is one-sided")
            found["implied_volatility"] = sum(found.values()) / 2
        return found

    def _moment(self, day: Any, clock: Any) -> When | None:
        """A date, with the time of day from another column. None if it cannot be read."""
        if (day, clock) not in self._moments:
            try:
                when = moment_of(day, self._survey.order)
            except DateOrderError:
                raise
            except CellError:
                when = None
            if when and (at := _clock_of(clock)) and not (isinstance(when, datetime) and when.hour):
                when = datetime.combine(when, at)
            self._moments[day, clock] = when
        return self._moments[day, clock]


def _valuation_date(reader: _QuoteReader, listing: Listing) -> When | None:
    """The one given, or the file's own: from a column, the titles, or else the latest trade."""
    survey, given = listing.survey, listing.survey.hints.valuation_date
    stated, source = together.latest_time(listing), f"column {survey.names([reader.time])}"
    if stated is None:
        first = min((day_of(q.terms.expiry) for q in listing if q.terms.expiry), default=None)
        try:
            stated, source = titles.time_in(survey.table.titles, survey.order, first), "the title"
        except DateOrderError as error:
            if not given:
                survey.lack_order(error)
                return date.min
    if given:
        if stated and day_of(stated) != day_of(given):
            survey.warnings.append(
                f"valuation_date: {given} was given, but the file says {stated}."
            )
        survey.note("valuation date", f"{given.isoformat()}, as given")
        return given
    if stated is None and (stated := together.last_trade(listing)):
        source = "the latest trade"
        survey.warnings.append(f"valuation_date: none is stated, so it is {stated}, from {source}.")
    if stated:
        survey.note("valuation date", f"{stated.isoformat()}, from {source}")
    return stated


def _spot(reader: _QuoteReader, listing: Listing) -> float | None:
    """The one given, or the file's own: from a column, or else from the titles."""
    survey, given = listing.survey, listing.survey.hints.spot
    spots = sorted(quote.spot for quote in listing if quote.spot)
    stated, source = titles.spot_in(survey.table.titles, survey.mark), "the title"
    if spots:
        stated, source = statistics.median(spots), f"column {survey.names(reader.spots)}"
        low, high = spots[len(spots) // 20], spots[-1 - len(spots) // 20]
        if high > _SPOT_RANGE * low and not (given or survey.faults):
            cause = f"The {source} runs from {low:g} to {high:g}, as if of several underlyings."
            survey.lack("spot", cause, "Map their column as underlying=NAME, or give the spot.")
    if given and stated and abs(given / stated - 1.0) > 0.01:
        survey.warnings.append(f"spot: {given:g} was given, but the file says {stated:g}.")
    if spot := given or stated:
        survey.note("spot", f"{spot:.10g}, " + ("as given" if given else f"from {source}"))
    return spot


def _lack_spot(survey: Survey, why: str = "") -> None:
    cause = f"No column or title is known to give the price of the underlying{why}."
    survey.lack("spot", cause, "Give it, or map its column as spot=NAME.", "PRICE")


def _require_rate(listing: Listing) -> None:
    """Parity gives the discount factors of Europeans, but not of Americans."""
    survey = listing.survey
    if survey.hints.exercise == "american" or any(q.terms.exercise == "american" for q in listing):
        cause = "Americans need one, and none is read from a file."
        survey.lack("rate", cause, "Give it, such as 0.05.", "RATE")
    for k, fault in enumerate(survey.faults):
        if fault.field == "exercise":
            remedy = f"{fault.remedy} Americans also need a rate."
            survey.faults[k] = FileError("exercise", fault.cause, remedy, fault.suggestion)


def _in_units(reader: _QuoteReader, listing: Listing, spot: float | None) -> None:
    """Volatilities as decimals, and premiums and strikes in one currency."""
    survey = listing.survey
    if reader.are_volatilities:
        if not reader.has_percent_signs:
            scales.volatilities_as_decimals(listing, reader.what, reader.unit == "percent")
    elif scales.are_in_coins(listing):
        if spot is None:
            return _lack_spot(survey, ", and the premiums are in coins")
        scales.premiums_in_currency(listing, reader.what, spot)
    if any(quote.terms.is_relative for quote in listing):
        if spot is None:
            return _lack_spot(survey, ", and the strikes are relative to it")
        scales.strikes_in_currency(listing, spot)
    if not survey.faults:
        scales.on_one_scale(listing, spot)
    if reader.are_volatilities and any(quote.terms.type is None for quote in listing):
        scales.out_of_the_money(listing, spot)
    return None


def read_chain(
    source: Any, hints: Hints, deadline: Deadline, needs: Collection[str] = ()
) -> ChainFile:
    """The quotes in a file's bytes or a DataFrame. Raises a `FileError` with all that is missing.

    `needs` may name `spot`, `valuation_date` and `rate`, if the caller cannot go on without them.
    """
    survey = Survey(source, hints, "chain", deadline)
    reader, listing = _QuoteReader(survey), Listing(survey)
    is_readable = bool(reader.roles and (reader.rows.strikes or reader.rows.has_symbols))
    skipped_roots = reader.read(listing) if is_readable else {}
    if not (listing.quotes or survey.faults):
        why = "".join(f" Row {row} was skipped: {reason}." for row, reason in listing.skipped[:2])
        raise FileError("file", f"It holds no quote.{why}", "Mend its rows, or map its columns.")
    underlying, roots = together.one_underlying(listing)
    if underlying:
        survey.note("underlying", shown(underlying))
    if hints.underlying and roots:
        listing.skipped = [
            s for s in listing.skipped if skipped_roots.get(s.row, "") in {"", *roots}
        ]
    together.one_day(listing, are_trades=reader.roles == ("last",))
    has_snapshots = not survey.faults and together.one_snapshot(listing)
    today, spot = _valuation_date(reader, listing), _spot(reader, listing)
    if not survey.faults:
        together.each_contract_once(listing, today)
    if len(listing.quotes) > QUOTES:
        survey.lack(
            "file", f"It holds {len(listing.quotes):,} quotes.", f"Give at most {QUOTES:,}."
        )
    elif listing.quotes:
        _in_units(reader, listing, spot)
    if "spot" in needs and spot is None and (listing.quotes or reader.spots == [None, None]):
        _lack_spot(survey)
    has_dates = any(q.terms.expiry for q in listing) or any(
        map(survey.lacks, ("expiry", "columns.expiry"))
    )
    if not listing.quotes:  # The rows could not be read, so judge by the columns.
        dated = [cell for k in reader.rows.lives.columns[:1] for cell in survey.sample(k)]
        has_dates = reader.time is None and (has_dates or any(map(is_date, dated)))
    if "valuation_date" in needs and today is None and has_dates:
        cause = "No column or title is known to say when the options were quoted."
        survey.lack("valuation_date", cause, "Give it, or map its column.", "DATE")
    if "rate" in needs:
        _require_rate(listing)
    survey.raise_faults()
    if reader.rows.has_morning_expiries:
        survey.note("morning-settled options", "expire at 09:30 in New York")
    today = placed(today) if today and has_snapshots else today
    skipped = sorted(listing.skipped, key=lambda each: each.row)
    return ChainFile(listing.quotes, spot, today, underlying, skipped, survey.warnings, survey.read)
