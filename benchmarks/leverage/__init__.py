"""Fits of a leverage function to chains of your own, and prices under them."""
