"""The obstacle's next multiplier, predicted from the last two.

With the last step's multiplier the free boundary lags, and the order in time is about 1.3.
Moving the multiplier's edge on by as much as it last moved gives second order, and nearly the
error of solving each step's complementarity problem exactly.
"""

from solver.compiled import Floats, Reals, inlined
from solver.linalg.simd import LANES, fma, like, load, maximum, minimum, store
from solver.stepping.state import State

EDGE_NODES = 3.0  # How many of each row's nodes on the obstacle count as its edge.
IN_CONTACT = 1e12  # A node counts in full once its multiplier reaches the reciprocal of this.
STEPS_AHEAD = 4.0  # The diffusion that counts is that where the drift leads in so many steps.


@inlined
def write_trust(transport: Floats, gamma: float, out: Reals) -> None:
    """How far each row's prediction is trusted, and so on round the rows to fill `out`.

    Extrapolating is unstable where one step's drift outruns its diffusion, so it fades out there.
    At a variance of 0 there is no diffusion, but the drift soon carries paths to where there is.
    """
    rows = transport.shape[1]
    for k in range(len(out)):
        drift = gamma * transport[0, k % rows]
        diffusion = gamma * (transport[1, k % rows] + STEPS_AHEAD * gamma * transport[2, k % rows])
        out[k] = 1.0 / (1.0 + drift * drift / (0.5 + diffusion))


@inlined
def predict(
    state: State,
    c: int,
    trust: Reals,
    span: tuple[int, int],
    shape: tuple[int, int],
    pace: float,
    most: tuple[float, float],
) -> None:
    """Predict a column's across `span`, walking each row onto the obstacle: upwards if `pace` > 0.

    The edge changes by |pace| times its last change, and what a node cannot give up is taken from
    the next. No multiplier is above what the payment loses a year, which is the line `most` in
    exp(y). The last one overshoots that where exercise has just begun to pay.
    """
    last, change, out = state.multiplier[c], state.multiplier_change[c], state.expected[c]
    count, rows = shape
    low, high = span[0] // rows, min((span[1] + rows - 1) // rows, count)
    first, stride = (low * rows, rows) if pace > 0.0 else ((high - 1) * rows, -rows)
    for lane in range((rows - 1) // LANES * LANES, -1, -LANES):
        owed, room, weight = like(out, 0.0), like(out, EDGE_NODES), load(trust, lane) * abs(pace)
        for line in range(high - low):
            start = first + line * stride
            k, highest = start + lane, max(most[0] + most[1] * state.exp_y[start], 0.0)
            before = load(last, k)
            moved = fma(weight * minimum(maximum(room, 0.0), 1.0), load(change, k), before) + owed
            store(out, k, minimum(maximum(moved, 0.0), highest))
            owed, room = minimum(moved, 0.0), room - minimum(before * IN_CONTACT, 1.0)
