"""One way in for every kind of record."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from emt.errors import InputError
from emt.formats.records.comtrade import companion, read_comtrade
from emt.formats.records.csv_record import read_csv
from emt.formats.records.record import Record
from emt.formats.records.time_axis import gaps
from emt.userfiles import listing

_COMPANIONS = (".dat", ".hdr", ".inf")
_SUFFIXES = (".cfg", ".cff", ".csv", ".tsv", ".txt", ".out", ".adf", ".prn", *_COMPANIONS)
_LARGEST = 1e30


def is_record(path: str | Path) -> bool:
    """Whether the file's name is that of a COMTRADE or CSV record."""
    return Path(path).suffix.lower() in _SUFFIXES


def read_record(path: str | Path, *, encoding: str | None = None) -> Record:
    """Read COMTRADE (.cfg or .cff) or CSV, into primary volts and amperes.

    `encoding` names the code page of a file that is not Unicode, should the guess be wrong.
    """
    path = Path(path)
    if path.suffix.lower() in _COMPANIONS and path.is_file():
        if not (config := companion(path, ".cfg")):
            raise InputError(f"{path}: there is no .cfg beside it. If it is a table, call it .csv.")
        path = config
    read = read_comtrade if path.suffix.lower() in (".cfg", ".cff") else read_csv
    with np.errstate(all="ignore"):  # absurd numbers are dealt with below
        record = read(path, encoding)
        if not (np.all(np.abs(record.time_s) < _LARGEST) and np.all(np.diff(record.time_s) > 0)):
            raise InputError(f"{path}: its times are too large or too close to tell apart.")
    record.values[~(np.abs(record.values) < _LARGEST)] = np.nan
    return replace(record, notes=(*record.notes, *_holes(record)))


def _holes(record: Record) -> list[str]:
    notes, time_s = [], record.time_s
    if len(steps := np.flatnonzero(gaps(time_s))):
        spans = (f"{time_s[k]:.6g} to {time_s[k + 1]:.6g} s" for k in steps)
        notes.append(f"There are gaps in time: {listing(spans, 6)}.")
    missing = np.isnan(record.values)
    if missing.any():
        names = (record.channels[k].name for k in np.flatnonzero(missing.any(axis=0)))
        notes.append(
            f"Missing values: {missing.sum():,} in {listing(names, 6)}, "
            f"the first at {time_s[missing.any(axis=1).argmax()]:.6g} s."
        )
    return notes
