"""The quotes of a downloaded chain, with their dates as the file has them."""

import statistics
from collections.abc import Collection
from datetime import date
from typing import Any, NamedTuple

from solver.files import scales, titles, together
from solver.files.cells import listed, shown
from solver.files.date_cells import DateOrderError, is_date, placed
from solver.files.faults import FileError
from solver.files.hints import Hints, Provenance, Skipped
from solver.files.listed import Listed, Listing
from solver.files.quote_rows import QuoteRows
from solver.files.survey import Survey
from solver.limits import QUOTES
from solver.market.dates import When, day_of
from solver.protocols import Deadline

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
    carry_columns: dict[str, str]  # By the role in a `Carry`, the name of its column.

    def unused(self, used: Collection[str] = ()) -> list[str]:
        """A warning of the columns of forwards and rates, but for the roles that were `used`."""
        names = listed(name for role, name in self.carry_columns.items() if role not in used)
        return [f"market: it does not come from {names}. Check that they agree."] if names else []


def _valuation_date(reader: QuoteRows, listing: Listing) -> When | None:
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


def _spot(reader: QuoteRows, listing: Listing) -> float | None:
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


def _has_dates(reader: QuoteRows, listing: Listing) -> bool:
    """Whether the expiries are dates, or will be once given. With no quotes, the columns tell."""
    survey = listing.survey
    will_have = survey.lacks("expiry") or survey.lacks("columns.expiry")
    if listing.quotes:
        return will_have or any(quote.terms.expiry for quote in listing)
    cells = [cell for k in reader.rows.lives.columns[:1] for cell in survey.sample(k)]
    return reader.time is None and (
        will_have or reader.rows.has_symbols or any(map(is_date, cells))
    )


def _require_rate(listing: Listing) -> None:
    """Parity gives the discount factors of Europeans, but not of Americans."""
    survey = listing.survey
    if any(quote.carry and quote.carry.rate is not None for quote in listing):
        return
    if survey.hints.exercise == "american" or any(q.terms.exercise == "american" for q in listing):
        cause = "Americans need one, and no column is known to give it."
        survey.lack("rate", cause, "Give it, such as 0.05.", "RATE")
    for k, fault in enumerate(survey.faults):
        if fault.field == "exercise":
            remedy = f"{fault.remedy} Americans also need a rate."
            survey.faults[k] = FileError("exercise", fault.cause, remedy, fault.suggestion)


def _in_units(reader: QuoteRows, listing: Listing, spot: float | None) -> None:
    """Volatilities as decimals, and premiums and strikes in one currency."""
    survey = listing.survey
    if reader.are_volatilities:
        if not reader.has_percent_signs:
            scales.volatilities_as_decimals(listing, reader.what, reader.unit == "percent")
    elif scales.are_in_coins(listing):
        if spot is None:
            return _lack_spot(survey, ", and the premiums are in coins")
        scales.premiums_in_currency(listing, reader.what, spot)
    is_relative = any(quote.terms.is_relative for quote in listing)
    if is_relative and reader.rows.are_of_forward:
        scales.strikes_from_forwards(listing)
    elif is_relative:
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
    reader, listing = QuoteRows(survey), Listing(survey)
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
    if "valuation_date" in needs and today is None and _has_dates(reader, listing):
        cause = "No column or title is known to say when the options were quoted."
        survey.lack("valuation_date", cause, "Give it, or map its column.", "DATE")
    if "rate" in needs:
        _require_rate(listing)
    survey.raise_faults()
    today = placed(today) if today and has_snapshots else today
    skipped = sorted(listing.skipped, key=lambda each: each.row)
    carries = {role: survey.headers.texts[k] for role, k in reader.carries.columns.items()}
    return ChainFile(
        listing.quotes, spot, today, underlying, skipped, survey.warnings, survey.read, carries
    )
