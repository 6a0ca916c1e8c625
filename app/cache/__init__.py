"""Operators and solved surfaces, in this process and in Redis."""
