"""Running every compiled kernel once, so that no request waits for the compiler.

`python -m app.pricing.warm_up` fills the cache of compiled code on disk.
"""

from solver import (
    SVCJ,
    Bates,
    Dividend,
    Grid,
    Heston,
    Market,
    Method,
    Option,
    Quote,
    calibrate,
    price,
)


def warm_up() -> None:
    """A test checks that no kind of request compiles anything more."""
    diffusion, jumps = (0.04, 2.0, 0.04, 0.3, -0.5), (0.2, -0.2, 0.2)
    market, put = Market(100.0, 0.03), Option("put", "american", 100.0, 0.5)
    paying = Market(100.0, 0.03, dividends=[Dividend(0.25, 1.0)])
    for model in Bates(*diffusion, *jumps), SVCJ(*diffusion, *jumps, 0.02, -0.3):
        price(model, market, put, tolerance=1e-3, outputs=["exercise_boundary"])
    heston = Heston(*diffusion)
    price(heston, paying, put, tolerance=1e-3, outputs=["rho", "implied_volatility"])
    price(heston, market, put, method=Method("lrpi", "C4", "richardson", Grid(16, 8, 4)))
    quote = Quote(Option("put", "european", 100.0, 0.5), implied_volatility=0.2)
    calibrate(Heston, market, [quote], fixed={"kappa": 2.0, "theta": 0.04, "sigma": 0.3, "rho": 0})


if __name__ == "__main__":
    warm_up()
