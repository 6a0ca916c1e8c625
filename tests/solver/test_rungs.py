"""When a ladder takes more rungs, and what the round after them starts from."""

from unittest import mock

import pytest

from solver import Heston, Market, Option, price
from solver.adapt import answers

# Its first ladder falls a little short, along the variance above all.
CASE = (
    Heston(0.106, 23.6, 0.073, 3.2, -0.53),
    Market(100, 0.04),
    Option("put", "american", 100, 0.4),
)


def spy_on(name):
    return mock.patch.object(answers, name, wraps=getattr(answers, name))


def test_a_ladder_that_falls_a_little_short_takes_rungs_and_no_round():
    with spy_on("extended") as rungs, spy_on("refined") as rounds:
        assert price(*CASE, cache=False).converged
    assert rungs.call_count > 1 and not rounds.called


@pytest.mark.parametrize(("forgettable", "is_kept"), [(answers.FORGETTABLE, False), (0.0, True)])
def test_a_rung_that_gains_nothing_is_its_axis_last_and_the_round_starts_without_it(
    forgettable, is_kept
):
    def in_vain(goal, start, axis, context):
        return start._replace(steps=start.steps + 1)

    with (
        mock.patch.object(answers, "extended", side_effect=in_vain) as rungs,
        mock.patch.object(answers, "FORGETTABLE", forgettable),
        spy_on("refined") as rounds,
    ):
        assert price(*CASE, cache=False).converged
    first = [call.args for call in rungs.call_args_list if not call.args[1].effort.rounds]
    axes = [axis for _, _, axis, _ in first]
    assert 0 < len(axes) == len(set(axes))
    assert rounds.call_args_list[0].args[1].steps == first[0][1].steps + is_kept * len(axes)
