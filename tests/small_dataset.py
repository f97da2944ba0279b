"""A small dataset with every kind of record, for the tests of export and machine learning."""

from functools import cache

import h5py
import numpy as np

import emt

CAMPAIGN = """
case = "ieee14-gfm"
terminals = ["2-3", "3-2"]

[record]
rate_hz = 3840
cycles_after = 2
noise_pu = 0.0003

[[faults]]
lines = "2-3"
types = ["ag", "bc", "abc"]
locations = [0.3, 0.6]
resistances_ohm = [1, 10]
angles_deg = [0, 90]

# The same faults again: named from the other end, drawn twice, and abc as abcg.
[[faults]]
lines = "3-2"
types = ["ag", "abcg"]
locations = 0.7
resistances_ohm = 1
draws = 2

[[bus_faults]]
buses = "2"
types = "ag"
resistances_ohm = { uniform = [1, 5] }

[[events]]
kind = "load_step"
buses = "3"
sizes_pu = 0.3

[[events]]
kind = "none"
draws = 4
"""
RECORDS, FAILED = 34, 5


@cache
def small_dataset(base):
    """Made once in each test process. One record is then marked as failed."""
    folder = base / "small dataset"
    folder.mkdir()
    (folder / "small.toml").write_text(CAMPAIGN)
    emt.sweep(folder / "small.toml", folder / "small.h5", workers=1)
    with h5py.File(folder / "small.h5", "r+") as file:
        file["labels/failure"][FAILED] = "diverged"
        for group in file["terminals"].values():
            group["v"][FAILED] = group["i"][FAILED] = np.nan
    return emt.open_dataset(folder / "small.h5")
