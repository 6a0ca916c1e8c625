"""The parameters that are free, as coordinates in which the fit's valleys are nearly straight."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from solver.arguments import as_tuple
from solver.compiled import Floats
from solver.errors import InputError, checked, one_of
from solver.models.heston import Model, periods_of, with_values
from solver.models.parameter import parameters_of
from solver.models.records import PeriodValues

Values = Mapping[str, float]
Bounds = Mapping[str, tuple[float, float]]


class SearchSpace:
    """A coordinate is asinh(value / small): about the log of a large value, and linear near 0."""

    def __init__(self, model_type: type[Model], bounds: Bounds, fixed: Values) -> None:
        self._parameters = parameters_of(model_type)
        self.fixed = self.checked("fixed", fixed)
        self.bounds = {name: parameter.search for name, parameter in self._parameters.items()}
        for name, ends in bounds.items():
            ends = as_tuple(f"bounds.{name}", ends)
            if len(ends) != 2:
                raise InputError(f"bounds.{name}", "It is not a pair.", "Give (lower, upper).")
            low, high = (self.checked("bounds", {name: end})[name] for end in ends)
            if low > high:
                raise InputError(f"bounds.{name}", "The lower is above the upper.", "Swap them.")
            if not low <= self.fixed.get(name, low) <= high:
                raise InputError(f"fixed.{name}", f"It is outside bounds.{name}.", "Remove one.")
            self.bounds[name] = low, high
            if high - low < 1e-12:
                self.fixed[name] = low
        self._given_bounds = set(bounds)
        self.names = [name for name in self._parameters if name not in self.fixed]
        self._small = np.array([self._parameters[name].small for name in self.names])
        blank = dict.fromkeys(self._parameters, 0.0)
        self._base = with_values(object.__new__(model_type), **(blank | self.fixed))
        self._check_corner()

    @property
    def size(self) -> int:
        """How many coordinates there are."""
        return len(self.names)

    @property
    def box(self) -> tuple[Floats, Floats]:
        """The lowest and highest coordinates."""
        low, high = (self.point({n: self.bounds[n][end] for n in self.names}) for end in (0, 1))
        return low, high

    def checked(self, field: str, values: Values) -> dict[str, float]:
        """Raises unless each name is a parameter, and each value within its limits."""
        for name in values:
            one_of(f"{field}.{name}", name, tuple(self._parameters))
        return {
            n: checked(f"{field}.{n}", v, self._parameters[n].limits) for n, v in values.items()
        }

    def admit(self, field: str, values: Values) -> dict[str, float]:
        """As `checked`, and default bounds give way to the values."""
        values = self.checked(field, values)
        for name, value in values.items():
            low, high = self.bounds[name]
            if name not in self._given_bounds:
                self.bounds[name] = min(low, value), max(high, value)
            elif field == "initial" and not low <= value <= high:
                raise InputError(f"initial.{name}", f"It is outside bounds.{name}.", "Move one.")
        return values

    def point(self, values: Values) -> Floats:
        return np.asarray(np.arcsinh(np.array([values[n] for n in self.names]) / self._small))

    def model(self, point: Floats) -> Model:
        values = (self._small * np.sinh(point)).tolist()
        return with_values(self._base, **dict(zip(self.names, values, strict=True)))

    def neighbours(self, model: Model, point: Floats, step: float) -> list[Model]:
        """The model at `point`, moved by `step` along each coordinate in turn."""
        moved = zip(self.names, (self._small * np.sinh(point + step)).tolist(), strict=True)
        return [with_values(model, **{name: value}) for name, value in moved]

    def finished(self, point: Floats) -> Model:
        """The checked model, with rounding past a bound taken back."""
        values = dict(vars(self.model(point)))
        inside = {n: min(max(values[n], self.bounds[n][0]), self.bounds[n][1]) for n in self.names}
        values.update(inside)
        return type(self._base)(**values)

    def start(self, attempt: int, variances: Values, given: Values) -> Floats:
        """`variances` scale the starts of the parameters that they name."""
        values = {
            name: parameter.starts[attempt % len(parameter.starts)] * variances.get(name, 1.0)
            for name, parameter in self._parameters.items()
        }
        low, high = self.box
        margin = 1e-3 * (high - low)
        return np.clip(self.point(values | dict(given)), low + margin, high - margin)

    def _check_corner(self) -> None:
        """A model may limit a product of parameters, which is largest at their upper bounds."""
        try:
            self.finished(self.box[1])
        except InputError as error:
            name = error.field.removeprefix("model.")
            field = f"fixed.{name}" if name in self.fixed else f"bounds.{name}"
            raise InputError(field, error.cause, f"{error.remedy} Narrow the bounds.") from None


class PeriodSpace:
    """The coordinates of a `SearchSpace`, and then those of `varying` in each period in turn."""

    def __init__(
        self, constant: SearchSpace, times: Sequence[float], varying: Sequence[str]
    ) -> None:
        self._constant, self._times = constant, times
        self._own = [constant.names.index(name) for name in varying]
        self._sources = np.array([*range(constant.size), *self._own * len(times)])
        self.size = len(self._sources)
        self.names = [
            *constant.names,
            *(f"periods[{k}].{n}" for k in range(len(times)) for n in varying),
        ]
        self._varying = varying

    @property
    def box(self) -> tuple[Floats, Floats]:
        low, high = self._constant.box
        return self.in_every_period(low), self.in_every_period(high)

    def in_every_period(self, point: Floats) -> Floats:
        """The point at which every period has the values of a constant point."""
        return np.asarray(point[self._sources])

    def changes(self) -> Floats:
        """The matrix from a point to each coordinate's changes from one period to the next."""
        places = np.arange(self._constant.size, self.size).reshape(len(self._times), -1)
        rows = np.eye(self.size)[np.vstack((places, self._own))]
        return np.asarray(np.diff(rows, axis=0).reshape(-1, self.size))

    def model(self, point: Floats) -> Model:
        return with_values(
            self._constant.model(point[: self._constant.size]),
            periods=self._periods(point, self._constant.model),
        )

    def neighbours(self, model: Model, point: Floats, step: float) -> list[Model]:
        """The model at `point`, moved by `step` along each coordinate in turn."""
        moved, periods = periods_of(self.model(point + step)), periods_of(model)
        return [
            *self._constant.neighbours(model, point[: self._constant.size], step),
            *(
                with_values(
                    model,
                    periods=(
                        *periods[:k],
                        PeriodValues({**periods[k], name: moved[k][name]}),
                        *periods[k + 1 :],
                    ),
                )
                for k in range(len(periods))
                for name in self._varying
            ),
        ]

    def finished(self, point: Floats) -> Model:
        """The checked model, with rounding past a bound taken back."""
        base = self._constant.finished(point[: self._constant.size])
        return type(base)(**vars(base), periods=self._periods(point, self._constant.finished))

    def _periods(
        self, point: Floats, model_at: Callable[[Floats], Model]
    ) -> tuple[PeriodValues, ...]:
        base, periods = point[: self._constant.size].copy(), []
        for time, own in zip(
            self._times, point[len(base) :].reshape(len(self._times), -1), strict=True
        ):
            base[self._own] = own
            values = vars(model_at(base))
            periods.append(
                PeriodValues({"time": time} | {name: values[name] for name in self._varying})
            )
        return tuple(periods)
