"""Where the nodes go: the frame, the stretch of each axis, and the box.

The constants minimise the error at a fixed node count over random models of the working range.
They affect cost only: the error estimate does not rely on them.
"""

import functools
import math
from typing import NamedTuple

from solver.control.problem import Problem
from solver.control.reach import spot_reach, variance_reach
from solver.lrpi.axis import Axis, Cluster, Stretch
from solver.models.heston import jump_law, memory, with_values, without_jumps
from solver.stepping.operators import Space
from solver.stepping.solve import Mesh

WIDEST_BOX = 4
FARTHEST = 200.0  # In the log of the spot, so that its exponential stays finite.


class Resolution(NamedTuple):
    """A grid, by its spacings in the mapped coordinates, its steps, and how wide its box is."""

    spot_step: float
    variance_step: float
    steps: tuple[int, ...]
    box: int = 0


class Focus(NamedTuple):
    """Clusters to add to each axis."""

    spot: tuple[Cluster, ...] = ()
    variance: tuple[Cluster, ...] = ()


class Layout:
    """The family of grids for one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.frame = _frame(problem)
        contract = problem.contract
        self.offset = contract.carry - self.frame * contract.maturity  # y less the log of the spot
        self.spot = Stretch(_spot_clusters(problem, self.frame, self.offset), linear=0.1)
        self.variance = Stretch(_variance_clusters(problem))
        self.is_sharpened = False
        self._boxes: dict[int, tuple[float, float, float]] = {}
        self._reach = functools.cache(lambda level: _box(problem, self.frame, level))

    def sharpen(self, focus: Focus) -> None:
        """Add clusters. Resolutions from before no longer mean the same grid."""
        self.spot = self.spot._replace(clusters=self.spot.clusters + focus.spot)
        self.variance = self.variance._replace(clusters=self.variance.clusters + focus.variance)
        self._boxes.clear()
        self.is_sharpened |= bool(focus.spot or focus.variance)

    def box(self, level: int) -> tuple[float, float, float]:
        """The lowest and highest spot, and the highest variance, in mapped coordinates."""
        if level not in self._boxes:
            low, high, top = self._reach(level)
            box = self.spot.mapped(low), self.spot.mapped(high), self.variance.mapped(top)
            if level:  # Each is clearly wider than the last, or comparing them would show nothing.
                last = self.box(level - 1)
                room = 0.3 if -low < FARTHEST / 2 > high else 0.0
                box = (
                    min(box[0], last[0] - room),
                    max(box[1], last[1] + room),
                    max(box[2], last[2] + 0.5),
                )
            self._boxes[level] = box
        return self._boxes[level]

    def mesh(self, resolution: Resolution) -> Mesh:
        """The strike is on a node, and a wider box only adds nodes."""
        (low, high, top), (step, variance_step, steps, _) = self.box(resolution.box), resolution
        spot = Axis(self.spot, step, math.floor(low / step) - 1, math.ceil(high / step) + 1)
        variance = Axis(self.variance, variance_step, 0, math.ceil(top / variance_step - 1e-9))
        return Mesh(
            Space(spot, variance, self.frame, self.problem.basis), self.problem.scheme, steps
        )

    def resume(self, mesh: Mesh) -> Resolution:
        """Take over the clusters of a mesh of this family, and return its resolution."""
        spot, variance = mesh.space.spot.stretch.clusters, mesh.space.variance.stretch.clusters
        self.sharpen(
            Focus(spot[len(self.spot.clusters) :], variance[len(self.variance.clusters) :])
        )
        steps = mesh.space.spot.step, mesh.space.variance.step, mesh.steps
        tried = (Resolution(*steps, box) for box in range(WIDEST_BOX + 1))
        return next(resolution for resolution in tried if self.mesh(resolution) == mesh)


def _frame(problem: Problem) -> float:
    """An American's nodes stay put in the spot, as its exercise boundary nearly does.

    Other contracts follow the payoff's kink, until jumps are so many that it is soon gone.
    """
    contract, law = problem.contract, jump_law(problem.model)
    if contract.american_from is not None:
        return contract.carry / contract.maturity
    if law is None:
        return 0.0
    drift = law.intensity * law.compensator / (1.0 + (law.intensity * contract.maturity / 3.0) ** 2)
    return min(drift, 0.1 * FARTHEST / contract.maturity)


def _spot_clusters(problem: Problem, frame: float, offset: float) -> tuple[Cluster, ...]:
    model, contract, law = problem.model, problem.contract, jump_law(problem.model)
    maturity, spread, total = contract.maturity, problem.spread, problem.total_spread
    # Where variance lingers near 0, the density has a peak much narrower than its spread.
    fed = model.v0 + model.kappa * model.theta * maturity
    sharpness = 0.7 * spread * model.sigma / (fed * math.sqrt(1.0 - 0.9 * model.rho**2))
    core = spread / min(math.hypot(1.0, sharpness), 30.0)
    kink, bulk, clusters = -frame * maturity, -frame * maturity + 0.5 * spread**2, []
    if law:
        count, (mean, std) = law.intensity * maturity, law.spot_moments
        core = math.hypot(core, total * count**2 / (count**2 + 100.0))
        kink, bulk = kink + count * law.compensator, bulk + count * (law.compensator - mean)
        for jumps in (1, 2):  # Narrow jumps leave copies of the kink.
            width, chance = math.hypot(std * jumps**0.5, spread), count**jumps * math.exp(-count)
            weight = 0.5 * (chance / jumps) ** 0.25 * mean**2 / (mean**2 + (3 * width / jumps) ** 2)
            if weight > 0.02:
                clusters.append(Cluster(kink - jumps * mean, width, weight))
    clusters += [Cluster(0.0, 0.6 * core), Cluster(bulk, 0.6 * total, 0.5)]
    if contract.dividends:
        amounts = [amount for _, amount in contract.dividends]
        moved = math.log1p(sum(amounts))
        if moved > 0.5 * core:
            clusters.append(Cluster(moved, max(core, moved / (2 * len(amounts))), 0.7))
        if sum(amounts) > 0.5 * math.exp(problem.window[0]):
            clusters.append(Cluster(math.log(max(amounts)), spread, 0.5))
    if problem.cell is not None:
        low, high = problem.window
        clusters.append(Cluster(0.5 * (low + high) + offset, 0.5 * (high - low), 0.3))
    return tuple(clusters)


def _variance_clusters(problem: Problem) -> tuple[Cluster, ...]:
    model, maturity, law = problem.model, problem.contract.maturity, jump_law(problem.model)
    core = Cluster(0.0, min(problem.spread**2 / maturity, variance_reach(model, maturity, 0.5)))
    clusters = [core]
    if problem.contract.american_from is not None and model.sigma > 1e-6:
        # Where variance reaches 0 and stays, the exercise boundary turns sharply to the strike.
        sticky = max(1.0 - 2.0 * model.kappa * model.theta / model.sigma**2, 0.0)
        left = model.v0 * math.exp(-model.kappa * maturity)
        weight = 0.5 * sticky * math.exp(-2.0 * left / (model.sigma**2 * memory(model, maturity)))
        if weight > 0.05:
            clusters.append(Cluster(0.0, 0.02 * core.width, weight))
    if law is None or not law.variance_mean:
        return tuple(clusters)
    # Nodes are thinned where only a jump takes the variance, the more so the rarer jumps are.
    usual = max(variance_reach(without_jumps(model), maturity, 1e-2), core.width)
    return *clusters, Cluster(0.0, usual, -0.5 / (1.0 + law.intensity * memory(model, maturity)))


def _box(problem: Problem, frame: float, level: int) -> tuple[float, float, float]:
    contract, (low, high) = problem.contract, problem.window
    model, wanted = with_values(problem.model, v0=problem.band[1]), min(problem.tolerance, 1e-4)
    fall, rise = spot_reach(model, contract.maturity, 40.0 * wanted * 1e-2**level)
    if contract.dividends:
        amounts = [amount for _, amount in contract.dividends]
        left = math.exp(low) - sum(amounts) * math.exp(fall / 2 + abs(contract.carry))
        floor = max(min(min(amounts), math.exp(low)), 1e-3 * math.exp(low))
        low, high = math.log(max(left, floor)), max(high, math.log1p(sum(amounts)))
    # The forward's own path, through the frame, from today to maturity.
    drifts = contract.carry, contract.carry - frame * contract.maturity
    low, high = min(low + min(drifts), 0.0) - fall, max(high + max(drifts), 0.0) + rise
    top = variance_reach(model, contract.maturity, 1e-2 * (wanted / 1e-5) ** 0.7 * 0.03**level)
    return max(low, -FARTHEST), min(high, FARTHEST), top
