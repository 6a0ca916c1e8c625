"""How to price, for callers who want a say."""

from dataclasses import dataclass
from typing import Literal, get_args

from solver.errors import InputError, one_of
from solver.limits import RANGES
from solver.lrpi.kernels import KernelName
from solver.stepping.schemes import SchemeName


@dataclass(frozen=True)
class Grid:
    """The size of a grid. The solver still places the nodes."""

    spot_intervals: int
    variance_intervals: int
    time_steps: int


@dataclass(frozen=True)
class Method:
    """`auto` is Fourier for a European without cash dividends, and LRPI otherwise.

    The other fields are LRPI's. They default to `C4`, `bdf2`, and a grid that is refined until
    the tolerance is met.
    """

    type: Literal["auto", "lrpi", "fourier"] = "auto"
    kernel: KernelName | None = None
    time_scheme: SchemeName | None = None
    grid: Grid | None = None

    def __post_init__(self) -> None:
        one_of("method.type", self.type, ("auto", "lrpi", "fourier"))
        if self.kernel is not None:
            one_of("method.kernel", self.kernel, get_args(KernelName))
        if self.time_scheme is not None:
            one_of("method.time_scheme", self.time_scheme, get_args(SchemeName))
        for name in ("kernel", "time_scheme", "grid") if self.type == "fourier" else ():
            if getattr(self, name) is not None:
                raise InputError(
                    f"method.{name}",
                    "The Fourier pricer has no such setting.",
                    "Remove it, or set method.type to lrpi.",
                )


def check_grid(grid: Grid) -> None:
    """Raise unless each size is a whole number within its limits."""
    for name, count in vars(grid).items():
        low, high = RANGES[name]
        if not (isinstance(count, int) and low <= count <= high):
            raise InputError(
                f"method.grid.{name}",
                f"{count!r} is out of range.",
                f"Give a whole number from {low} to {high}.",
            )
