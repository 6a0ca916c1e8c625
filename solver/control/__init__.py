"""Choosing the grid, and knowing how wrong it is."""
