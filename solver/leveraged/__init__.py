"""Whole chains under a leverage that depends on the spot. Spots are over today's."""
