"""The request and reply of `POST /calibrate`."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model

from app.schemas.fields import LOWER, NUMBER, Date, Input, Number, Time, within
from app.schemas.models import MODELS, AnyModel, LeverageSlice, ModelName, ModelPeriod
from app.schemas.price import Tolerance
from app.schemas.products import Market, Option
from solver.calibration.arguments import MIXING
from solver.limits import FITTED_PERIODS, QUOTES, RANGES
from solver.models.parameter import parameters_of

EXAMPLE: dict[str, Any] = {
    "model_type": "heston",
    "market": {"spot": 100, "rate": 0.03},
    "quotes": [
        {
            "option": {"type": "put", "exercise": "european", "strike": strike, "maturity": years},
            "implied_volatility": volatility,
        }
        for years, smile in ((0.25, (0.232, 0.197, 0.172)), (1, (0.226, 0.206, 0.189)))
        for strike, volatility in zip((90, 100, 110), smile, strict=True)
    ],
}
Money = Annotated[float, within(RANGES["price"]), NUMBER]


class QuotedOption(Option):
    """An option's terms, which in a quote always have a strike."""

    strike: Annotated[float, within(RANGES["strike"]), NUMBER] = Field(description="In currency.")


class Quote(Input):
    """A price, or an implied volatility, or just a bid and an ask."""

    option: QuotedOption
    price: Money | None = None
    implied_volatility: Money | None = Field(
        None, description="As a decimal, for this very contract: American if it is one."
    )
    bid: Money | None = Field(None, description="In the quote's own unit; a price if it is alone.")
    ask: Money | None = Field(
        None, description="A narrow spread gives more weight. One side alone is a bound."
    )
    weight: Annotated[float, within(RANGES["weight"]), NUMBER] | None = Field(
        None, description="Multiplies the squared residual. Default 1."
    )


class Interval(Input):
    """An end that is left out keeps its default."""

    lower: Number | None = None
    upper: Number | None = None


def _by_parameter(name: str, doc: str, value: Any, **more: Any) -> Any:
    names = {parameter: None for model in MODELS.values() for parameter in parameters_of(model)}
    fields: dict[str, Any] = dict.fromkeys(names, (value | None, None))
    return create_model(name, __base__=Input, __doc__=doc, **more, **fields)


Parameters = _by_parameter(
    "Parameters",
    "Any of the model's parameters. A whole model, with its `type`, will do.",
    Number,
    type=(Annotated[ModelName, LOWER] | None, None),
    periods=(list[ModelPeriod] | None, Field(None, description="Not used.")),
    leverage=(list[LeverageSlice] | None, Field(None, description="Not used.")),
)
Bounds = _by_parameter("Bounds", "Bounds on any of the model's parameters.", Interval)


class FittedPeriods(Input):
    """Lets parameters change with time. What is left out is chosen from the quotes."""

    times: list[Time] | None = Field(None, max_length=FITTED_PERIODS, description="When each ends.")
    dates: list[Date] | None = Field(
        None, max_length=FITTED_PERIODS, description="In place of `times`."
    )
    parameters: list[Annotated[str, LOWER]] | None = Field(
        None, max_length=20, description="Any but `v0`."
    )


class FittedLeverage(Input):
    """Fits a leverage function after the parameters, so that the model reprices the quotes."""

    mixing: Annotated[float, within(MIXING), NUMBER] | None = Field(
        None, description="Multiplies `sigma` first. Default 1; 0 leaves local volatility."
    )


def _from_boolean(leverage: Any) -> Any:
    return ({} if leverage else None) if isinstance(leverage, bool) else leverage


class CalibrationRequest(Input):
    """Quotes to fit. Only `model_type`, `market` and `quotes` are needed."""

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    model_type: Annotated[ModelName, LOWER]
    market: Market
    quotes: list[Quote] = Field(max_length=QUOTES)
    initial: Parameters | None = Field(None, description="The first start.")  # type: ignore[valid-type]
    bounds: Bounds | None = None  # type: ignore[valid-type]
    fixed: Parameters | None = Field(None, description="Not fitted.")  # type: ignore[valid-type]
    prior: Parameters | None = Field(None, description="Pulled towards.")  # type: ignore[valid-type]
    prior_weight: Annotated[float, within(RANGES["prior_weight"]), NUMBER] | None = Field(
        None,
        description="The error in volatility that costs as much as moving a parameter from its "
        "prior by about its own size. Default 0.002.",
    )
    select: Annotated[Literal["all", "liquid"], LOWER] | None = Field(
        None,
        description="`liquid` keeps two-sided, out-of-the-money quotes. Default `all`.",
    )
    imply_forwards: bool | None = Field(
        None,
        description="Take each expiry's forward from put-call parity, and the rate too if the "
        "market has none. Default false.",
    )
    tolerance: Tolerance = Field(
        None,
        description="Of the model's prices, over their strikes. Default 1e-5, or 5e-5 for "
        "Americans that the model misses by over 0.1 volatility points.",
    )
    periods: FittedPeriods | None = None
    leverage: Annotated[
        FittedLeverage | None,
        BeforeValidator(_from_boolean, json_schema_input_type=FittedLeverage | bool | None),
    ] = Field(None, description="`true` is a `mixing` of 1.")


class ExcludedQuote(BaseModel):
    """A quote that was left out, by its place in the list."""

    quote: int
    reason: str


class FittedExpiry(BaseModel):
    """How well the quotes of one maturity were fitted."""

    maturity: float
    quotes: int = Field(description="How many were used.")
    rmse_implied_volatility: float
    inside_spread: float | None = Field(description="Null with no bid or ask.")
    missed: bool = Field(description="Whether the fit is bad at this expiry.")


class CalibrationReply(BaseModel):
    """`model` and `market` go straight into `POST /price` and `POST /price/chain`."""

    model: AnyModel
    market: Market = Field(description="As it was used, with any implied forwards.")
    rmse_implied_volatility: float = Field(
        description="Unweighted, over the quotes that were used."
    )
    residuals: list[float | None] = Field(
        description="For each quote, the model's volatility less its own; null if it was left out."
    )
    fitted_prices: list[float | None] = Field(
        description="For each quote; null if it was left out."
    )
    inside_spread: float | None = Field(
        description="The share of fitted prices between bid and ask; null with no bid or ask."
    )
    expiries: list[FittedExpiry] = Field(description="Earliest first.")
    bad_fit: bool = Field(description="If so, the first `warnings` give its likely causes.")
    mixing: float | None = Field(description="That of a fitted leverage; else null.")
    tolerance: float | None = Field(description="That of `fitted_prices`; null for estimates.")
    converged: bool
    stopped_early: bool = Field(description="The deadline came, and this is the best fit so far.")
    at_bounds: list[str]
    poorly_determined: list[str]
    feller_condition: bool = Field(description="Whether 2 kappa theta is at least sigma squared.")
    excluded: list[ExcludedQuote]
    warnings: list[str]
    elapsed_ms: float
