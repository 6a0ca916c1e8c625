"""The fit that a command is given."""

from typing import Any

from app.commands.files import read_object
from solver.files.fit_format import FitFields, opened


def open_fit(flags: dict[str, Any]) -> FitFields:
    """The fit of `--fit`, aged to `--valuation-date` and moved to `--spot`."""
    stored = read_object("--fit", flags["fit"])
    return opened(stored, flags.get("valuation_date"), flags.get("spot"))


def read_fit(file: str) -> dict[str, Any]:
    """The `model` and `market` of a fit, as a request has them."""
    fit = open_fit({"fit": file})
    return {"model": fit.model, "market": fit.market}
