"""The requests of `POST /price/chain` and `POST /implied-volatility`, and the second's reply."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, SkipValidation

from app.schemas import price
from app.schemas.calibration import Money
from app.schemas.fields import Input
from app.schemas.models import AnyModel
from app.schemas.notes import Note
from app.schemas.price import Method, Outputs, Tolerance
from app.schemas.products import Market, Option
from solver.limits import CHAIN_OPTIONS, QUOTES

EXAMPLE: dict[str, Any] = {
    "model": price.EXAMPLE["model"],
    "market": {"spot": 100, "rate": 0.03, "dividends": [{"time": 0.2, "amount": 1}]},
    "options": [price.EXAMPLE["option"] | {"strike": strike} for strike in (90, 100, 110)],
}
VOLATILITY_EXAMPLE: dict[str, Any] = {
    "market": EXAMPLE["market"],
    "quotes": [{"option": price.EXAMPLE["option"], "price": 6.5}],
}


class ChainRequest(Input):
    """Options under one model and market. Each is checked on its own, so a bad one fails alone."""

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    model: AnyModel
    market: Market
    options: list[SkipValidation[Option | Note]] = Field(
        max_length=CHAIN_OPTIONS, description="A note may stand for any of them."
    )
    tolerance: Tolerance = None
    outputs: Outputs = None
    method: Method | None = None


class PriceQuote(Input):
    """An option's price in the market."""

    option: Option
    price: Money


class VolatilityRequest(Input):
    """Prices to find the volatilities of. A bad quote gets a reason, and spoils no other."""

    model_config = ConfigDict(json_schema_extra={"examples": [VOLATILITY_EXAMPLE]})

    market: Market
    quotes: list[SkipValidation[PriceQuote]] = Field(max_length=QUOTES)


class Volatility(BaseModel):
    """One quote's volatility, or the reason why it has none: exactly one is null."""

    implied_volatility: float | None
    reason: str | None


class VolatilityReply(BaseModel):
    """The volatilities, in the order of the quotes."""

    results: list[Volatility]
    warnings: list[str]
