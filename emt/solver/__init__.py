"""Integration of a disturbed circuit from its steady state."""
