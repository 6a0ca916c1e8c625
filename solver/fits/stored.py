"""The one writer and reader of `fit.json`. See docs/books.md."""

import json
from datetime import datetime
from typing import Any

from solver.calibration.verdict import verdict_of
from solver.errors import InputError, checked
from solver.files.documents import object_of
from solver.files.faults import FileError
from solver.fits.ageing import aged, dated
from solver.limits import RANGES
from solver.market.calendars import exchange_named
from solver.market.dates import When, as_when, day_of
from solver.protocols import Deadline, deadline_of
from solver.schema.fields import Fields, given_in
from solver.schema.translator import Translator

FORMAT = 2
FORMATS = 1, 2  # Those that can be read.
_REMEDY = "Give a fit.json as it was saved."


def written(reply: Fields) -> Fields:
    """The fields of the file for a reply with its `quotes`, just as reading it back gives them."""
    texts = {quote["option"].get("expiry") for quote in reply["quotes"]} - {None}
    expiries = [as_when("quotes", text) for text in sorted(texts)]
    model, market = dated(reply["model"], reply["market"], expiries)
    head = {"format": FORMAT, "underlying": None, "fitted_on": market.get("valuation_date")}
    return dict(json.loads(json.dumps(head | reply | {"model": model, "market": market})))


def encoded(fields: Fields) -> bytes:
    """The file. Each field has a line, with the model at the top."""
    lines = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in fields.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def opened(
    data: Any,
    valuation_date: Any = None,
    spot: float | None = None,
    time_zone: str | None = None,
    allow_bad_fit: bool = False,
    deadline: Deadline | None = None,
) -> tuple[Fields, list[str]]:
    """A fit of any format, as `load_fit` opens it; and what its user must be told."""
    stop, fields = deadline_of(deadline), object_of("fit", data)
    if (version := fields.get("format", FORMAT)) not in FORMATS:
        shown = f"{version!r:.20}" if isinstance(version, float | int) else "unknown"
        cause = f"Its format is {shown}, and this release reads formats up to {FORMAT}."
        raise InputError("fit", cause, "Upgrade jumpmesh, or fit again with this one.")
    if not all(isinstance(fields.get(name), dict) for name in ("model", "market")):
        raise InputError("fit", "It has no model, or no market.", _REMEDY)
    verdict = verdict_of(fields)
    if verdict.is_bad and not allow_bad_fit:
        said = (each.removeprefix("fit: ").removeprefix("it is bad: ") for each in verdict.warnings)
        cause = " ".join(["The fit is bad.", *(each[:1].upper() + each[1:] for each in said)])
        raise FileError(
            "allow_bad_fit", cause, "Fit again; or allow it, to price with it as it is."
        )
    model, market, warnings = (
        fields["model"],
        given_in("market", fields["market"]),
        [*verdict.warnings],
    )
    market |= {"time_zone": time_zone} if time_zone else {}
    market = _with_a_known_calendar(market, fields, warnings, stop)
    stated = _when("market.valuation_date", market.get("valuation_date"))
    fitted_on = _when("fitted_on", fields.get("fitted_on"))
    if fitted_on and stated and stated != fitted_on:
        as_fitted = market | {"valuation_date": fitted_on.isoformat()}
        model, later = aged(model, as_fitted, stated, stop)
        market = later | {"spot": market["spot"]}
        warnings.append(
            f"fit: its date was edited from {fitted_on} to {stated}, so it was aged to that day, "
            "at the spot that it states. Give a valuation date instead of editing it."
        )
    today = _when("valuation_date", valuation_date)
    if isinstance(today, datetime) and today.tzinfo is None:
        cause = "It has a time of day, but no offset from UTC."
        raise InputError("valuation_date", cause, "Give a date, or 2026-04-15T16:00:00-04:00.")
    if today and not stated:
        market = market | {"valuation_date": today.isoformat()}
        warnings.append(f"fit: it has no date, so it is taken to be of {today}, and was not aged.")
    elif today and stated and today not in (stated, day_of(stated)):
        was, (model, market) = market.get("spot"), aged(model, market, today, stop)
        if spot is None:
            moved = "" if market["spot"] == was else f", less dividends: {market['spot']:.10g}"
            warnings.append(f"spot: none was given for {today}, so it is the fit's{moved}.")
    if spot is not None:
        market = market | {"spot": checked("spot", spot, RANGES["spot"])}
    underlying = name if isinstance(name := fields.get("underlying"), str) else None
    head = {"format": FORMAT, "underlying": underlying, "fitted_on": market.get("valuation_date")}
    return {**head, **fields, **head, "model": model, "market": market}, warnings


def _with_a_known_calendar(
    market: Fields, fields: Fields, warnings: list[str], deadline: Deadline
) -> Fields:
    """Release 0.3, which stored no `currency`, gave no holidays to a year that it did not know."""
    try:
        translator = Translator(market, deadline)
        translator.market()
        translator.model(fields["model"])
    except InputError as error:
        if error.field == "market.calendar" and "currency" not in fields:
            zone = str(exchange_named(market["calendar"]).zone)
            warnings.append(f"market.calendar: {error.cause} As in the fit, it has no holidays.")
            return {"time_zone": zone} | {n: v for n, v in market.items() if n != "calendar"}
    return market


def _when(field: str, value: Any) -> When | None:
    return None if value is None else as_when(field, value)
