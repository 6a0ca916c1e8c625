"""The request and reply of `POST /price`."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from app.schemas.fields import LOWER, NUMBER, UPPER, Input, within
from app.schemas.models import AnyModel
from app.schemas.notes import Note
from app.schemas.products import Market, Option
from solver.contracts.contract import Shortcut
from solver.limits import RANGES
from solver.lrpi.kernels import KernelName
from solver.method import Pricer
from solver.outputs.result import Output
from solver.stepping.schemes import SchemeName

EXAMPLE: dict[str, Any] = {
    "model": {
        "type": "bates",
        "v0": 0.04,
        "kappa": 2,
        "theta": 0.04,
        "sigma": 0.25,
        "rho": -0.5,
        "jump_intensity": 0.2,
        "jump_mean": -0.5,
        "jump_std": 0.4,
    },
    "market": {"spot": 100, "rate": 0.03, "dividend_yield": 0},
    "option": {"type": "put", "exercise": "american", "strike": 100, "maturity": 0.5},
}
Tolerance = Annotated[
    Annotated[float, within(RANGES["tolerance"]), NUMBER] | None,
    Field(
        description="The wanted error, as a fraction of the strike or notional. Default 1e-5, or "
        "2e-4 for a simulation."
    ),
]
Outputs = Annotated[list[Annotated[Output, LOWER]] | None, Field(max_length=20)]


class Grid(Input):
    """The size of a grid. The solver places the nodes, and still estimates the error."""

    spot_intervals: Annotated[int, within(RANGES["spot_intervals"]), NUMBER]
    variance_intervals: Annotated[int, within(RANGES["variance_intervals"]), NUMBER]
    time_steps: Annotated[int, within(RANGES["time_steps"]), NUMBER]


class Method(Input):
    """How to price. `auto` is Fourier where a formula or a bound gives the price, else LRPI.

    It is `monte_carlo` only for the Asians and forward starts that nothing else can price.
    """

    type: Annotated[Literal["auto", Pricer], LOWER] | None = Field(
        None, description="Default `auto`."
    )
    kernel: Annotated[KernelName, UPPER] | None = Field(None, description="Default `C4`.")
    time_scheme: Annotated[SchemeName, LOWER] | None = Field(
        None, description="Default `bdf2`; `richardson` is the paper's."
    )
    grid: Grid | None = Field(None, description="By default, refined to the tolerance.")
    seed: Annotated[int, within(RANGES["seed"]), NUMBER] | None = Field(
        None, description="A simulation's. Default 0."
    )
    paths: Annotated[int, within(RANGES["paths"]), NUMBER] | None = Field(
        None, description="A simulation's. By default, as many as the tolerance needs."
    )


class PriceRequest(Input):
    """One option or note to price."""

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    model: AnyModel
    market: Market
    option: Option | None = Field(None, description="Give this or `note`.")
    note: Note | None = None
    tolerance: Tolerance = None
    outputs: Outputs = None
    method: Method | None = None


class Greeks(BaseModel):
    """The price's derivatives, from the same solve as the price."""

    delta: float
    gamma: float
    theta: float = Field(description="For a year of calendar time.")
    vega: float = Field(description="For a unit of the square root of `v0`.")


class GridUsed(BaseModel):
    """The size of the final grid. Refinement may pass the limits on a grid that is asked for."""

    spot_intervals: int
    variance_intervals: int
    time_steps: int


class MethodUsed(BaseModel):
    """What was really used."""

    type: Pricer
    kernel: KernelName | None
    time_scheme: SchemeName | None
    grid: GridUsed | None
    seed: int | None = Field(None, description="Present if paths were simulated, as is `paths`.")
    paths: int | None = None
    shortcut: Shortcut | None = Field(
        None,
        description="Present if no solve was needed: early exercise adds nothing (`european`), "
        "exercise now is best (`payoff`), or the barrier is hit (`rebate`).",
    )


class HigherGreeks(BaseModel):
    """Second derivatives, for a unit of the square root of `v0` and a year of calendar time."""

    vanna: float
    volga: float
    charm: float


class CacheUse(BaseModel):
    """What the cache spared: the whole `solution`, or some factors (`operators`)."""

    hit: Literal["none", "operators", "solution"]
    tier: Literal["memory", "redis"] | None


class BoundaryPoint(BaseModel):
    """The exercise boundary at `time`: a put is exercised from `spot` down, a call from it up."""

    time: float
    spot: float | None = Field(description="Null if no spot within the solved box is exercised.")
    far_spot: float | None = Field(description="Where the region ends, with negative rates.")


class Surface(BaseModel):
    """Prices over spot and variance: `prices[j][i]` is at `variances[j]` and `spots[i]`."""

    spots: list[float]
    variances: list[float]
    prices: list[list[float]]
    error_estimates: list[list[float]]


class Redemption(BaseModel):
    """How a note ends, under the pricing measure."""

    probabilities: list[float] = Field(description="Of ending at each observation. They add to 1.")
    expected_life: float = Field(description="The mean years to the observation that ends it.")
    loss_probability: float = Field(description="Of repaying less than the notional.")


class PriceReply(BaseModel):
    """A price and its Greeks, with their errors. An extra is present only if it was asked for."""

    price: float
    error_estimate: float = Field(description="In currency.")
    converged: bool = Field(description="Whether the estimate is within the tolerance.")
    greeks: Greeks
    greek_errors: Greeks = Field(description="An error bar for each of `greeks`.")
    rho: float | None = Field(None, description="For a parallel shift of 1 in the rate.")
    model_sensitivities: dict[str, float] | None = Field(
        None, description="For a change of 1 in each parameter."
    )
    implied_volatility: float | None = Field(
        None, description="Null where there is none; a warning then says why."
    )
    exercise_boundary: list[BoundaryPoint] | None = None
    surface: Surface | None = None
    higher_greeks: HigherGreeks | None = None
    redemption: Redemption | None = None
    fair_coupon_scale: float | None = Field(
        None, description="The factor on a note's coupons at which its price is its notional."
    )
    method: MethodUsed
    cache: CacheUse
    warnings: list[str]
    elapsed_ms: float
