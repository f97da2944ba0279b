"""The sparse integrator, for large networks and for equipment that the exact one lacks."""
