"""Monte Carlo. It shares the models, markets and contracts' terms with LRPI, and no numerics."""
