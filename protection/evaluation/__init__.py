"""Replay, scoring, plots and the report."""
