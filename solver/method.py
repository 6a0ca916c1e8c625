"""How to price, for callers who want a say."""

from dataclasses import dataclass, replace
from typing import Any, Literal, cast, get_args

from solver.arguments import as_tuple, of_type, whole
from solver.errors import InputError, one_of
from solver.limits import RANGES
from solver.lrpi.kernels import KernelName
from solver.stepping.schemes import SchemeName

Pricer = Literal["lrpi", "fourier", "monte_carlo"]
SETTINGS = {"lrpi": ("kernel", "time_scheme", "grid"), "monte_carlo": ("seed", "paths")}


@dataclass(frozen=True)
class Grid:
    """The size of a grid. The solver still places the nodes."""

    spot_intervals: int
    variance_intervals: int
    time_steps: int


@dataclass(frozen=True)
class Method:
    """`auto` is Fourier for a European without cash dividends, and else LRPI. It is `monte_carlo`
    only for the Asians and forward starts that nothing else can price.

    LRPI's fields default to `C4`, `bdf2`, and a grid that is refined until the tolerance is met.
    A simulation's default to a `seed` of 0, and as many `paths` as the tolerance needs.
    """

    type: Literal["auto", Pricer] = "auto"
    kernel: KernelName | None = None
    time_scheme: SchemeName | None = None
    grid: Grid | None = None
    seed: int | None = None
    paths: int | None = None

    def __post_init__(self) -> None:
        one_of("method.type", self.type, ("auto", *get_args(Pricer)))
        if self.grid is not None and not isinstance(self.grid, Grid):
            if len(sizes := as_tuple("method.grid", self.grid)) != 3:
                remedy = "Give Grid(spot_intervals, variance_intervals, time_steps)."
                raise InputError("method.grid", "It does not have three sizes.", remedy)
            vars(self)["grid"] = Grid(*sizes)
        if self.kernel is not None:
            one_of("method.kernel", self.kernel, get_args(KernelName))
        if self.time_scheme is not None:
            one_of("method.time_scheme", self.time_scheme, get_args(SchemeName))
        for name in SETTINGS["monte_carlo"]:
            if (count := getattr(self, name)) is not None:
                vars(self)[name] = whole(f"method.{name}", count, RANGES[name])
        for pricer, names in SETTINGS.items():
            for name in () if self.type in ("auto", pricer) else names:
                if getattr(self, name) is not None:
                    cause = f"The method {self.type} has no such setting."
                    remedy = f"Remove it, or set method.type to {pricer}."
                    raise InputError(f"method.{name}", cause, remedy)


def method_of(method: object) -> Method:
    """The `method` argument, checked. A name stands for its type, and a `Grid` for LRPI on it."""
    if method is None or isinstance(method, Grid):
        method = Method(grid=method)
    elif isinstance(method, str):
        method = Method(cast(Any, method))
    found = of_type("method", method, Method, 'Method("lrpi"), or leave it out')
    if found.grid is None:
        return found
    sizes = {n: whole(f"method.grid.{n}", size, RANGES[n]) for n, size in vars(found.grid).items()}
    return replace(found, grid=Grid(**sizes))
