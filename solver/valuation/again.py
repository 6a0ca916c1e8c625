"""Options priced again under a changed model or life, on the meshes that priced them before.

A mesh's error is much the same for both prices, and so cancels in their difference. So does a
simulation's noise, on the same random numbers.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from solver.adapt.answers import mesh_of
from solver.adapt.ladder import RUNGS, climbed
from solver.adapt.trials import solution_on
from solver.compiled import Floats
from solver.contracts.life import Life
from solver.contracts.problems import problem_for
from solver.mesh.layout import Axes
from solver.models.heston import Model
from solver.models.leverage import in_units_of
from solver.pde.problem import Problem
from solver.stepping.mesh import Mesh
from solver.stepping.operators import Context
from solver.stepping.schedule import segments_of
from solver.valuation.road import value_at
from solver.valuation.simulated import simulated_again
from solver.valuation.valuation import Priced, Solve, Valuation

ROUNDING_SHARE = 0.2  # Of what a price allows. Rounding does not cancel in a difference.
FEWEST_STEPS = 2  # In a segment that the first problem did not have.


class Again(NamedTuple):
    """What `value_at` was given and gave. Each mesh is as fine as its main one along `fine`."""

    valuation: Valuation
    spots: Floats
    sizes: Floats
    priced: Priced
    fine: Axes

    def readings(
        self,
        model: Model | None = None,
        change: Callable[[Life], Life] | None = None,
        is_checked: bool = False,
    ) -> Floats:
        """(fields, options), with no guards. Compare them only with each other.

        They have no bars and no changes unless `is_checked`, which solves each whole ladder again.
        An option that took a shortcut takes the same one.
        """
        members: dict[tuple[int, int, float], list[int]] = {}
        for k, source in enumerate(self.priced.sources):
            key = id(source.contract), id(source.solve or source.simulation), source.size
            members.setdefault(key, []).append(k)
        readings = np.empty_like(self.priced.readings)
        # Factors of a changed model are of no use to anyone else.
        context = Context(deadline=self.valuation.context.deadline)
        for chosen in members.values():
            contract, size, solve, *_ = self.priced.sources[chosen[0]]
            changed = self.valuation._replace(
                model=in_units_of(model or self.valuation.model, 1.0 / size),
                contract=contract.with_life(change(contract.life)) if change else contract,
                context=context,
            )
            options = self.spots[chosen], self.sizes[chosen] / size
            if simulation := self.priced.sources[chosen[0]].simulation:
                readings[:, chosen] = simulated_again(changed, options[0], simulation, is_checked)
            elif solve is None:
                readings[:, chosen] = value_at(changed, *options).readings
            else:
                readings[:, chosen] = _solved(
                    changed,
                    solve,
                    options,
                    RUNGS if is_checked and not changed.method.grid else [self.fine],
                )
        return readings


def _solved(
    changed: Valuation, solve: Solve, options: tuple[Floats, Floats], rungs: Sequence[Axes]
) -> Floats:
    """The readings from one mesh of an earlier solve's ladder, or from all of them."""
    entry, goal, columns = solve
    contracts = columns.contracts(changed.contract)
    control = changed.control_for(contracts) if goal.problem.has_control else None
    problem = problem_for(changed.model, goal.problem.band, contracts, control)
    meshes = [_fitted(mesh_of(goal, entry, fine), goal.problem, problem) for fine in rungs]
    meshes = [mesh._replace(rounding=ROUNDING_SHARE * mesh.rounding) for mesh in meshes]
    if len(meshes) > 1:
        solution, _ = climbed(goal._replace(problem=problem), meshes, changed.context)
    else:
        solution = solution_on(problem, meshes[0], changed.context)
    known = changed.known_values(contracts)
    return columns.read(solution, problem, options, changed.model.v0, known)[0]


def _fitted(mesh: Mesh, before: Problem, after: Problem) -> Mesh:
    """The mesh with steps for a changed problem, whose segments may be cut at other times."""
    segments = segments_of(after)
    if len(segments_of(before)) == len(segments):
        return mesh
    total = sum(mesh.steps)
    return mesh._replace(steps=tuple(max(round(total * s.share), FEWEST_STEPS) for s in segments))
