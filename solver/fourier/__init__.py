"""European prices from the model's transform."""
