"""Convex sets. Nothing here knows of power systems."""

from protection.sets.constrained_zonotope import ConstrainedZonotope
from protection.sets.hulls import MovingHull
from protection.sets.planar import convex_hull, hull_contains
from protection.sets.zonotope import Zonotope

__all__ = ["ConstrainedZonotope", "MovingHull", "Zonotope", "convex_hull", "hull_contains"]
