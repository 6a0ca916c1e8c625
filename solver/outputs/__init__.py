"""The extras that a caller may ask for beside the price."""
