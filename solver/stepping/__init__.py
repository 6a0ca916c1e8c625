"""Marching from maturity back to today on one grid."""
