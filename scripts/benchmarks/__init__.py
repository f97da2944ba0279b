"""The parts of scripts/benchmark.py. Each has a `run` that returns a Markdown section."""
