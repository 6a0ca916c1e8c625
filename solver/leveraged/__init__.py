"""Whole chains under a leverage that depends on the spot. Spots and strikes are over today's spot."""
