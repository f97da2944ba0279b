"""Datasets and records on disk."""
