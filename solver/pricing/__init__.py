"""The library's calls for prices and implied volatilities: their arguments, and their results."""
