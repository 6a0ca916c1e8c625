"""The work that a chain's options share when their prices do not scale with the strike."""

import threading
from collections.abc import Sequence

import numpy as np

from solver.compiled import Floats
from solver.contracts.groups import Group
from solver.leveraged.europeans import Payoffs, price_europeans
from solver.leveraged.premiums import can_share_columns, has_premium, with_early_exercise
from solver.leveraged.strips import longest_life, strip_of
from solver.models.heston import Model
from solver.models.leverage import in_units_of, is_affine
from solver.protocols import Deadline
from solver.stepping.operators import Context

FEWEST_OPTIONS = 4  # Fewer are priced sooner one by one.
SHORTEST = 1e-5  # Years, or five minutes. A shorter life would crowd the nodes of all the others.
EUROPEAN_SHARE = 0.35  # Of the tolerance, for a European that early exercise will be added to.
BETWEEN_CHECKS = 0.02  # Seconds, for the deadline of a thread that waits for another's march.


class LeveragedChain:
    """Prices a chain's groups, which threads may ask for side by side. Making one costs nothing.

    The first to ask marches forward for the Europeans of all. Each adds its own early exercise.
    A caller that reads only prices saves most of that march with `has_greeks=False`.
    """

    def __init__(
        self, model: Model, groups: Sequence[Group], tolerance: float, *, has_greeks: bool = True
    ) -> None:
        self._has_greeks = has_greeks
        self._model, self._groups, self._tolerance = model, groups, tolerance
        self._europeans: dict[Group, Floats] | None = None
        self._lock = threading.Lock()

    def readings(self, group: Group, deadline: Deadline) -> Floats | None:
        """(6, options): the fields of a `Reading` in each option's own strikes, with no guards.

        It is None for a group that shares nothing. An option may have missed the tolerance.
        """
        if is_affine(self._model) or not _may_share(group):
            return None
        if (europeans := self._all_europeans(deadline).get(group)) is None:
            return None
        if not has_premium(group.contract) or not np.isfinite(europeans).all():
            return europeans.copy()
        model, context = in_units_of(self._model, group.market.spot), Context(deadline=deadline)
        return with_early_exercise(
            model, strip_of(group), europeans, self._tolerance, self._has_greeks, context
        )

    def _all_europeans(self, deadline: Deadline) -> dict[Group, Floats]:
        while not self._lock.acquire(timeout=BETWEEN_CHECKS):
            deadline.check()
        try:
            if self._europeans is None:
                self._europeans = self._march(deadline)
            return self._europeans
        finally:
            self._lock.release()

    def _march(self, deadline: Deadline) -> dict[Group, Floats]:
        wanted = {}
        for group in filter(_may_share, self._groups):
            deadline.check()
            contract, strikes = strip_of(group)
            share = EUROPEAN_SHARE if has_premium(contract) else 1.0
            if share == 1.0 or can_share_columns(contract):
                allowed = share * self._tolerance
                wanted[group] = Payoffs(contract.payoff, contract.life.maturity, strikes, allowed)
        if sum(len(group.strikes) for group in wanted) < FEWEST_OPTIONS:
            return {}
        life, model = longest_life(wanted), in_units_of(self._model, self._groups[0].market.spot)
        found = price_europeans(
            model, life, list(wanted.values()), self._has_greeks, Context(deadline=deadline)
        )
        return dict(zip(wanted, found, strict=True))


def _may_share(group: Group) -> bool:
    """Whether it lasts long enough, and its European is a payment at maturity and nothing else."""
    return group.option.maturity >= SHORTEST and group.contract.formula is not None
