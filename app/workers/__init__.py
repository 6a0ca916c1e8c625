"""The threads that solves run in, and who may use them."""
