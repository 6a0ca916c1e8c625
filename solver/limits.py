"""What may be asked. The limits on a model's parameters stand with the model."""

RANGES: dict[str, tuple[float, float]] = {
    "spot": (1e-12, 1e15),
    "strike": (1e-12, 1e15),
    "amount": (0.0, 1e15),
    "fraction": (0.0, 0.99),
    "cash": (1e-12, 1e15),
    "rate": (-1.0, 1.0),
    "maturity": (0.0, 100.0),
    "time": (-200.0, 200.0),
    "price": (-1e15, 1e15),
    "weight": (0.0, 1e12),
    "prior_weight": (0.0, 1e3),
    "threads": (1, 256),
    "tolerance": (1e-8, 1e-2),
    "spot_intervals": (8, 4096),
    "variance_intervals": (4, 256),
    "time_steps": (1, 100_000),
    "paths": (256, 100_000_000),
    "seed": (0, 2**53),  # JSON keeps whole numbers up to there.
}

DEFAULT_TOLERANCE, SIMULATION_TOLERANCE = 1e-5, 2e-4

SAME_TIME = 1e-9  # Years, or 0.03 s. Events closer than this are one event.
INSTANT = 2 * SAME_TIME  # The least gap that keeps two events in their order.

MONEYNESS = (1e-8, 1e8)  # Spot over strike.
SCHEDULE_LENGTH = 5000  # Dividends, exercise times, or the points of a curve.
QUOTES = CHAIN_OPTIONS = 50_000
CHAIN_ARRAY = 5_000_000  # Options in one call of the library.
OBSERVATIONS, DAILY_YEARS = 600, 15.0  # Of a note; and its longest life under daily watching.
CALLABLE_WITH_MEMORY = 160  # Observations to come of such a note. Each takes columns of its own.
PERIODS = 64  # Of a model. Each costs LRPI an assembly and a factorization.
FITTED_PERIODS = 16

# LRPI treats jumps explicitly, so it needs a few steps for each one that is expected.
EXPECTED_JUMPS = 5000.0
# Refinement stops before one factorization passes this many bytes, or all solves this much work.
# Work is counted in bytes of factors streamed; one core does about 3e10 a second.
FACTOR_BYTES, WORK = 100e6, 2e11
# A fixed grid past these is refused.
GRID_FACTOR_BYTES, GRID_WORK = 512e6, 6e11

# A simulation stops short of its tolerance at about this many steps of paths; one core does about
# 7e7 a second. `simulate` returns arrays of at most so many numbers.
SIMULATION_WORK, SIMULATED_NUMBERS = 8e8, 2e8

# A file of quotes or a book: its bytes as sent and as unzipped, and its rows and columns.
FILE_BYTES, UNZIPPED_BYTES, FILE_ROWS, FILE_COLUMNS = 32 * 2**20, 96 * 2**20, 100_000, 256
