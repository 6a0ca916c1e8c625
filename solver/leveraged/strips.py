"""Options of one maturity, in the form that this package prices."""

from collections.abc import Iterable
from typing import NamedTuple

from solver.compiled import Floats
from solver.contracts.contract import Contract
from solver.contracts.groups import Group
from solver.contracts.life import Life


class Strip(NamedTuple):
    """A contract at each of `strikes`, which are over today's spot, as its dividends are."""

    contract: Contract
    strikes: Floats

    @property
    def maturity(self) -> float:
        return self.contract.life.maturity


def strip_of(group: Group) -> Strip:
    spot = group.market.spot
    return Strip(
        group.contract.with_dividends_times(group.option.strike / spot), group.strikes / spot
    )


def longest_life(groups: Iterable[Group]) -> Life:
    """The life that holds the curves and dividends of all the groups, over today's spot."""
    return strip_of(max(groups, key=lambda group: group.option.maturity)).contract.life
