"""Nodes that are evenly spaced in a mapped coordinate, and so crowd where the map is steep."""

import functools
import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, compiled, inlined


class Cluster(NamedTuple):
    """Adds weight x asinh((y - centre)/width) to the map. Alone, it is the paper's stretch."""

    centre: float
    width: float
    weight: float = 1.0


@inlined
def _map(clusters: Floats, linear: float, y: float) -> tuple[float, float, float]:
    """The map and its first two derivatives."""
    value, slope, bend = linear * y, linear, 0.0
    for k in range(len(clusters)):
        apart, width, weight = y - clusters[k, 0], clusters[k, 1], clusters[k, 2]
        root = math.sqrt(apart * apart + width * width)
        value += weight * math.copysign(math.log((abs(apart) + root) / width), apart)
        slope += weight / root
        bend -= weight * apart / (root * root * root)
    return value, slope, bend


@compiled
def _mapped(clusters: Floats, linear: float, points: Floats) -> Floats:
    origin, out = _map(clusters, linear, 0.0)[0], np.empty(len(points))
    for k in range(len(points)):
        out[k] = _map(clusters, linear, points[k])[0] - origin
    return out


@compiled
def mapped_with_slope(clusters: Floats, y: float) -> tuple[float, float]:
    """The mapped coordinate and its derivative, for a stretch with no linear part."""
    value, slope, _ = _map(clusters, 0.0, y)
    return value - _map(clusters, 0.0, 0.0)[0], slope


@compiled
def _sample(clusters: Floats, linear: float, step: float, indices: Floats) -> Floats:
    """Invert the map by Newton's method within a bracket, starting from the last point."""
    out, y = np.empty((3, len(indices))), 0.0
    origin, slope, bend = _map(clusters, linear, y)
    value = origin
    for k in range(len(indices)):
        low, high, target = -math.inf, math.inf, origin + indices[k] * step
        for _ in range(500):
            miss = target - value
            if abs(miss) < 1e-13:
                break
            low, high = (y, high) if miss > 0.0 else (low, y)
            move = miss / slope
            y += move * min(max(1.0 - 0.5 * move * bend / slope, 0.5), 2.0)
            if not low < y < high:
                y = 0.5 * (low + high)
            if not math.isfinite(y):
                y = low if miss > 0.0 else high
                break
            value, slope, bend = _map(clusters, linear, y)
        out[0, k], out[1, k], out[2, k] = y if indices[k] else 0.0, slope / step, bend / slope
    return out


class Stretch(NamedTuple):
    """The map: a sum of clusters, and a linear part that bounds the spacing far from them."""

    clusters: tuple[Cluster, ...]
    linear: float = 0.0

    def mapped(self, y: float) -> float:
        """The mapped coordinate, which is 0 where y is."""
        total = self.linear * y
        for centre, width, weight in self.clusters:
            total += weight * (math.asinh((y - centre) / width) + math.asinh(centre / width))
        return total

    def slope(self, y: float) -> float:
        """The derivative of the map."""
        return self.linear + sum(
            c.weight / math.hypot(y - c.centre, c.width) for c in self.clusters
        )


class Axis(NamedTuple):
    """Nodes at `first` to `last`, plus `offset`, times `step` in the mapped coordinate.

    Equal axes share their arrays, which must not be written to.
    """

    stretch: Stretch
    step: float
    first: int
    last: int
    offset: float = 0.0  # In steps. It puts a node on a wall.

    @property
    def size(self) -> int:
        return self.last - self.first + 1

    @property
    def clusters(self) -> Floats:
        """The stretch's clusters, as kernels take them: (clusters, 3)."""
        return _clusters_of(self.stretch)

    def sample(self, indices: Floats) -> Floats:
        """(3, ...): y at fractional node numbers; p = d(number)/dy; and dp/d(number)."""
        found = _sample(
            self.clusters,
            self.stretch.linear,
            self.step,
            indices.ravel() + (self.first + self.offset),
        )
        return found.reshape(3, *indices.shape)

    @property
    def at_nodes(self) -> Floats:
        """`sample` at each node."""
        return _nodes_of(self).sampled

    @property
    def nodes(self) -> Floats:
        return _nodes_of(self).y

    @property
    def exp_nodes(self) -> Floats:
        return _nodes_of(self).exp_y

    def numbers(self, points: Floats) -> Floats:
        """The fractional node number of each point."""
        mapped = _mapped(self.clusters, self.stretch.linear, points)
        return mapped / self.step - (self.first + self.offset)

    def number(self, y: float) -> float:
        """The fractional node number of one point."""
        return self.stretch.mapped(y) / self.step - (self.first + self.offset)


class _Nodes(NamedTuple):
    sampled: Floats
    y: Floats
    exp_y: Floats


@functools.lru_cache(maxsize=64)
def _clusters_of(stretch: Stretch) -> Floats:
    return np.array(stretch.clusters, dtype=float)


@functools.lru_cache(maxsize=64)
def _nodes_of(axis: Axis) -> _Nodes:
    sampled = axis.sample(np.arange(axis.size, dtype=float))
    return _Nodes(sampled, sampled[0], np.exp(sampled[0]))
