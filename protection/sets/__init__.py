"""Convex sets. Nothing here knows of power systems."""
