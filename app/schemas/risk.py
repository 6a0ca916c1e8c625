"""The request and reply of `POST /risk`. Money is in the currency of the spot."""

import contextlib
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    SkipValidation,
    WithJsonSchema,
)

from app.problems import Problem
from app.schemas import chains
from app.schemas.fields import NUMBER, Input, lower_case, read_when, within
from app.schemas.models import AnyModel
from app.schemas.notes import Note
from app.schemas.price import Tolerance
from app.schemas.products import Market, Option
from solver.market.dates import When
from solver.portfolio import limits, results

LONGEST_ID, LONGEST_REASON = 256, 2000

EXAMPLE: dict[str, Any] = {
    "model": chains.EXAMPLE["model"],
    "market": chains.EXAMPLE["market"],
    "positions": [
        {"id": "put", "option": chains.EXAMPLE["options"][1], "quantity": -10, "multiplier": 100},
        {"id": "hedge", "quantity": -350},
    ],
    "scenarios": {"spot_shifts": [-0.1, 0, 0.1], "volatility_shifts": [0, 0.05]},
}


def id_text(value: Any) -> Any:
    """A whole number, as a spreadsheet's ids often are, stands for its digits."""
    return str(int(value)) if isinstance(value, float | int) and value % 1 == 0 else value


def _time_or_date(value: Any) -> float | When:
    if isinstance(value, str | float | int) and not isinstance(value, bool):
        with contextlib.suppress(ValueError):
            return float(value)
    return read_when(value)


_NUMBER_OR_DATE = [{"type": "number"}, {"type": "string", "description": "A date or a timestamp."}]
Pillar = Annotated[
    float | When, PlainValidator(_time_or_date), WithJsonSchema({"anyOf": _NUMBER_OR_DATE})
]
Id = Annotated[str, Field(max_length=LONGEST_ID), BeforeValidator(id_text)]
Name = Annotated[str, Field(max_length=limits.LONGEST_NAME), BeforeValidator(id_text)]
Smile = Annotated[results.Smile, BeforeValidator(lower_case)]


class Position(Input):
    """A line of a book."""

    option: Option | None = Field(None, description="Leave it and `note` out for the stock.")
    note: Note | None = None
    quantity: Annotated[float, within(limits.QUANTITY), NUMBER] = Field(
        description="Contracts or shares; negative for a short."
    )
    multiplier: Annotated[float, within(limits.MULTIPLIER), NUMBER] | None = Field(
        None, description="Shares in a contract. Default 1."
    )
    id: Id | None = Field(None, description="Names it in the reply.")
    underlying: Name | None = Field(None, description="One of `underlyings`, in any case.")
    hit_between: bool | None = Field(
        None,
        description="For `/explain`: whether its barrier, a note's protection or a one-touch's "
        "strike was first reached between the two days.",
    )


class UnreadPosition(Input):
    """A line of a book that could not be read. It keeps its place, and counts as left out."""

    unread: str = Field(max_length=LONGEST_REASON, description="Why.")
    remedy: str | None = Field(None, max_length=LONGEST_REASON)
    row: Annotated[int, Field(ge=1, le=2**31), NUMBER] | None = Field(
        None, description="Its row in the book, which its error then names."
    )
    id: Id | None = None
    underlying: Name | None = None


class Underlying(Input):
    """One underlying's model and market."""

    model: AnyModel
    market: Market
    currency: str | None = Field(
        None, max_length=limits.LONGEST_NAME, description="That of its spot. Two cannot be mixed."
    )


class Fits(Input):
    """A `model` and a `market`, or else `underlyings`."""

    model: AnyModel | None = None
    market: Market | None = None
    underlyings: dict[str, Underlying] | None = Field(
        None, max_length=limits.UNDERLYINGS, description="By name, all of one valuation date."
    )


class Scenarios(Input):
    """The shifts and days, whose every combination is a scenario. Each defaults to `[0]`."""

    spot_shifts: (
        list[Annotated[float, within(limits.SHIFT_RANGES["spot_shifts"]), NUMBER]] | None
    ) = Field(None, max_length=limits.SPOT_SHIFTS, description="-0.1 is 10% down.")
    volatility_shifts: (
        list[Annotated[float, within(limits.SHIFT_RANGES["volatility_shifts"]), NUMBER]] | None
    ) = Field(
        None,
        max_length=limits.VOLATILITY_SHIFTS,
        description="Of the implied volatility: 0.01 is one point up.",
    )
    days: list[Annotated[int, within(limits.SHIFT_RANGES["days"]), NUMBER]] | None = Field(
        None, max_length=limits.DAYS, description="Calendar days that pass."
    )
    by_position: bool | None = Field(None, description="Gives each position its own ladder too.")


class RiskRequest(Fits):
    """A book. Each position is checked on its own, so a bad one fails alone."""

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    positions: list[SkipValidation[Position | UnreadPosition]] = Field(max_length=limits.POSITIONS)
    smile: Smile | None = Field(
        None,
        description="What holds still as the spot moves and days pass: the model, or the implied "
        "volatility of each strike and expiry. The default is `sticky_strike` under a leverage "
        "that depends on the spot, and else `model`.",
    )
    scenarios: Scenarios | None = None
    vega_pillars: list[Pillar] | None = Field(
        None,
        max_length=limits.PILLARS,
        description="Times or dates. By default, up to eight of the book's expiries.",
    )
    tolerance: Tolerance = Field(
        None, description="The wanted error of each price, over its strike. Default 1e-4."
    )


class CashErrors(BaseModel):
    """An error bar for each of these Greeks."""

    cash_delta: float
    cash_gamma: float
    theta_per_day: float
    vega_per_point: float


class Errors(CashErrors):
    """An error bar for each of these Greeks."""

    delta: float


class _CashExposure(BaseModel):
    """The figures that may be null are so in a job that a release without them has stored."""

    value: float
    error_estimate: float = Field(description="Of `value`.")
    converged: bool
    cash_delta: float | None = Field(None, description="Delta times the spot.")
    cash_gamma: float = Field(description="The change in delta, times the spot, for a move of 1%.")
    theta_per_day: float
    vega_per_point: float = Field(description="For a point of implied volatility at every expiry.")
    vega_per_root_v0: float = Field(description="The vega of `/price`. It does not size a hedge.")
    rho_per_point: float | None = Field(None, description="For 0.01 on the rate.")
    dividend_per_percent: float | None = Field(
        None, description="For 1% more of every dividend and of the yield."
    )
    skew_per_point: float | None = Field(
        None,
        description="With `sticky_strike`: for a turn of each smile about its forward, by which a "
        "strike gains a point for each 10% that it is lower.",
    )


class _Exposure(_CashExposure):
    delta: float = Field(description="In shares.")
    errors: Errors | None = None


class RiskTotal(_Exposure):
    """The sum of the positions that have a result. It is not `converged` if any is left out."""

    left_out: int = Field(description="How many positions have an error.")


class CombinedTotal(_CashExposure):
    """The same over several underlyings, of the figures that are in currency."""

    errors: CashErrors
    left_out: int = Field(description="How many positions have an error.")


class PositionResult(_Exposure):
    """A position's figures. Only `price` and `hold_value` are for one unit."""

    price: float = Field(description="Of one unit.")
    hold_value: float | None = Field(
        description="An American's price for one unit, if it is not exercised before tomorrow."
    )
    exercise_now: bool | None = Field(description="Whether an American's payoff is worth more.")
    warnings: list[str]
    value_change: list[list[list[float]]] | None = Field(
        None, description="Its own ladder, if `scenarios.by_position` is true."
    )


class PositionItem(BaseModel):
    """One position's result or error: exactly one is present."""

    id: str | None
    underlying: str | None = Field(None, description="Present if the request has `underlyings`.")
    result: PositionResult | None = None
    error: Problem | None = None


class ScenarioResults(BaseModel):
    """The book's change in each scenario, and its error, as `[day][volatility][spot]`."""

    spot_shifts: list[float]
    volatility_shifts: list[float]
    days: list[int]
    value_change: list[list[list[float]]]
    error_estimate: list[list[list[float]]] = Field(description="Of the change.")
    refit_failed: list[list[list[bool]]] | None = Field(
        None, description="Whether no leverage gives the scenario's implied volatilities."
    )
    converged: bool = Field(description="False if a position is left out, or a refit failed.")
    volatility_factors: list[list[float]] = Field(
        description="`[volatility][pillar]`, if `smile` is `model`: the factor on the diffusion."
    )


class VegaBucket(BaseModel):
    """The change in value for a point of implied volatility at this maturity alone."""

    maturity: float
    vega_per_point: float


class RiskReply(BaseModel):
    """A book's risk. Read `warnings` and `total.left_out` before any figure."""

    total: RiskTotal
    positions: list[PositionItem] = Field(description="In the order of the request's.")
    scenarios: ScenarioResults
    vega_by_expiry: list[VegaBucket] = Field(description="They add up to `total.vega_per_point`.")
    smile: results.Smile = Field("model", description="What was held still.")
    warnings: list[str]


class CombinedRiskReply(BaseModel):
    """The risk of a book with `underlyings`. Scenarios shift every spot and smile alike."""

    total: CombinedTotal
    positions: list[PositionItem] = Field(description="All of them, in the order of the request's.")
    scenarios: ScenarioResults
    by_underlying: dict[str, RiskReply]
    warnings: list[str]
