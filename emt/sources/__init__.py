"""Source controls and current limiters, compiled for the stepping loop."""
