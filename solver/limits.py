"""What may be asked. The service's schemas and the manual state the same numbers."""

RANGES: dict[str, tuple[float, float]] = {
    "v0": (0.0, 25.0),
    "kappa": (0.0, 1000.0),
    "theta": (0.0, 25.0),
    "sigma": (0.0, 10.0),
    "rho": (-1.0, 1.0),
    "jump_intensity": (0.0, 1000.0),
    "jump_mean": (-5.0, 5.0),
    "jump_std": (0.0, 3.0),
    "variance_jump_mean": (0.0, 10.0),
    "jump_correlation": (-100.0, 100.0),
    "spot": (1e-12, 1e15),
    "strike": (1e-12, 1e15),
    "amount": (0.0, 1e15),
    "rate": (-1.0, 1.0),
    "maturity": (0.0, 100.0),
    "time": (-200.0, 200.0),
    "tolerance": (1e-8, 1e-2),
    "spot_intervals": (8, 4096),
    "variance_intervals": (4, 256),
    "time_steps": (1, 100_000),
}

MONEYNESS = (1e-8, 1e8)  # Spot over strike.
SCHEDULE_LENGTH = 5000  # Dividends, exercise times, or the points of a curve.
QUOTES = 5000

# LRPI treats jumps explicitly, so it needs a few steps for each one that is expected.
EXPECTED_JUMPS = 5000.0
# Refinement stops before one factorization passes this many bytes, or all solves this much work.
# Work is counted in bytes of factors streamed; one core does about 3e10 a second.
FACTOR_BYTES, WORK = 100e6, 2e11
# A fixed grid past these is refused.
GRID_FACTOR_BYTES, GRID_WORK = 512e6, 6e11
