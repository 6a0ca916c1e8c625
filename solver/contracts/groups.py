"""Options that differ only in their strikes, and so can share their work."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.compiled import Floats, Indices
from solver.contracts.contract import Contract
from solver.contracts.kinds import Product, check_scale, contract_of, levels_of, with_strike
from solver.contracts.life import check_curves
from solver.contracts.option import Option
from solver.errors import InputError
from solver.market.market import Market, drops_of
from solver.memos import memo
from solver.protocols import Deadline, NoDeadline

BETWEEN_CHECKS = 256  # Options, for the deadline.


@dataclass(frozen=True, eq=False)
class Group:
    """`option` at each of `strikes`, in a market. A single option is a group of one."""

    market: Market
    option: Product  # Its strike is the unit of the contract, and need not be among `strikes`.
    places: Indices  # Of its options in the whole chain.
    strikes: Floats

    @property
    def contract(self) -> Contract:
        """The contract of `option`. It is made when it is asked for, and only a few are kept."""
        return _contract_of(self)

    @property
    def moneyness(self) -> Floats:
        """The spot over each strike."""
        return self.market.spot / self.strikes

    @property
    def dividend_sizes(self) -> Floats:
        """Each option's cash dividends over its strike, as multiples of the contract's."""
        return self.option.strike / self.strikes

    @property
    def expires_overnight(self) -> bool:
        """Whether it expires before an ex-date, yet after longer options have had their drop."""
        maturity = self.option.maturity
        return any(d.time <= maturity and not d.is_paid_by(maturity) for d in drops_of(self.market))

    def part(self, chosen: Indices | slice) -> "Group":
        """Some of its options."""
        return replace(self, places=self.places[chosen], strikes=self.strikes[chosen])

    def european(self) -> "Group":
        """The same with no early exercise."""
        rights = {"exercise_times": None, "earliest_exercise_time": None}
        return replace(self, option=replace(self.option, exercise="european", **rights))  # type: ignore[arg-type]


@memo(16)
def _contract_of(group: Group) -> Contract:
    return contract_of(group.market, group.option)


def group_of(
    market: Market,
    option: Product,
    places: Sequence[int] | Indices,
    strikes: Sequence[float] | Floats,
) -> Group:
    """The group of `option` at each of `strikes`. Several strikes take the spot as their unit."""
    check_curves(market, option.maturity)
    strikes = np.array(strikes, float)
    unit = market.spot if np.count_nonzero(strikes != strikes[0]) else float(strikes[0])
    if isinstance(option, Option) and option.strike != unit:
        option = replace(option, strike=unit)
    return Group(market, option, np.array(places), strikes)


def groups_of(
    market: Market, options: Sequence[Product | None], deadline: Deadline | None = None
) -> tuple[list[Group], dict[int, InputError]]:
    """The groups, and by place the errors of options that fit none. A None is passed over."""
    members: dict[tuple[object, ...], list[tuple[int, Product]]] = {}
    errors: dict[int, InputError] = {}
    stop = deadline or NoDeadline()
    for place, option in enumerate(options):
        if place % BETWEEN_CHECKS == 0:
            stop.check()
        if option is not None:
            try:
                option = with_strike(option, market.spot)
                check_scale(market, option)
            except InputError as error:
                errors[place] = error
                continue
            terms = vars(option) if levels_of(option) else vars(option) | {"strike": None}
            members.setdefault(tuple(terms.values()), []).append((place, option))
    groups = []
    for listed in members.values():
        stop.check()
        places, strikes = zip(*((place, option.strike) for place, option in listed), strict=True)
        try:
            groups.append(group_of(market, listed[0][1], places, strikes))
        except InputError as error:
            errors |= dict.fromkeys(places, error)
    return groups, errors
