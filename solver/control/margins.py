"""The constants that the error estimate rests on.

`python -m benchmarks.tune margins` measures them against much finer solves, on the tuning seeds.
"""

from typing import NamedTuple

# The check's error is usually four to eight times the main solve's, so about this share of their
# difference is the main solve's error, and is taken off.
EXTRAPOLATION = 0.17


class Parts(NamedTuple):
    """What the estimate at a spot is made of. A difference is the main solve's less its check's."""

    local: float  # The largest difference within a few nodes, across the band of `v0`.
    nearby: float  # The mean difference across that band, within about a deviation.
    lower: float  # The same at a lower variance, where the value is sharper.
    typical: float  # The mean at the typical variance, over all the spots that paths may reach.
    at_boundary: float  # At a free boundary, the jump in gamma times the square of the spacing.
    from_boundary: float  # The same, at every spot from which paths may reach the boundary.


# Together they must cover the rare error that is many times its usual share of the differences.
WEIGHTS = Parts(
    local=0.6, nearby=0.6, lower=0.4, typical=0.3, at_boundary=0.16, from_boundary=0.035
)

# An error that no difference shows counts only beyond this share of the estimate, which is spare.
SPARE = 0.5

# A boundary that is not there today is felt from afar, and counts for this share of one that is.
LATER_BOUNDARY = 0.3

# Where exercise can gain from the first to the second of these deviations, the boundary comes to
# rest, and its error no longer averages out over the cells. If the variance lingers at 0, the value
# has a kink there, and that part counts for up to this much more.
AT_REST, AT_REST_EXTRA = (0.5, 1.1), 10.0

# Where a boundary moves far between two rows, that axis converges at little over first order.
SLANT = 0.06
# It does so further from the boundary too, as the size of rho goes from the one to the other.
CORRELATED, CORRELATED_FACTOR = (0.7, 0.9), 1.8
# So may every axis at once, with an obstacle and fewer intervals along the variance than this.
COARSE_BELOW, COARSE_FACTOR = 13, 1.4

# An obstacle beside a wall that begins or ends converges at less than first order in time.
WINDOW_FACTOR = 1.5

# Under a strong rho, the paths whose variance falls to 0 all end near one spot, v0/sigma away. The
# value then has a ridge at a slant to the mesh, which converges at first order or less. At these
# sizes of rho, differences count for this much more if all paths end there. That sets in as that
# spot goes from the first to the second of these deviations away, and leaves the crowded nodes.
PILED_RHOS, PILED_EXTRAS, PILED_APART = (0.8, 0.95, 1.0), (0.0, 2.0, 3.0), (0.1, 0.4)

# Where the variance lingers at 0 more than this, its part of the difference is measured apart.
SPLIT_FROM = 0.25
# So it is where today's variance and the typical one differ by this factor. The errors along the
# variance and in time then both misstate its path, and have the shape of vega at every spot.
SPLIT_DRIFT = 1.6
# Above this deviation, an error that is made far away reaches all spots alike. The parts are then
# one number, which can vanish by chance, so every axis is measured apart. The second figure is for
# a value with no obstacle, whose estimate has no other parts.
SPLIT_ALL_FROM, SPLIT_SMOOTH_FROM = 1.0, 0.5
# So it is between two barriers, once the value has fallen by these factors of e. Only its slowest
# mode is left then, and every error has that shape.
ONE_MODE_FROM = 0.7

# A value within these cells of its boundary is read from a smooth curve, which a leverage may bend.
READ_CELLS, LEVERED_FACTOR = 5.0, 3.0

# A draft may miss the layer that a low variance leaves at a wall. It is felt this many cells away.
LAYER_CELLS = 3

# Where today's volatility is under this share of the typical one, the value leaves its obstacle
# within a cell, and the mesh understates the jump in gamma. That part grows as the share falls.
THIN_BELOW = 0.5

# A finer mesh crowds more tightly at variance 0. So where today's variance is this many times the
# typical one, it is little finer there than its check, and their differences count for more. So
# they do where a strong drift carries the variance far, since that axis's order is then irregular.
HIGH_FROM, FAR_FACTOR = 2.5, 1.5
