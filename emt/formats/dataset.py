"""Reading a dataset."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import h5py
import numpy as np

from emt.arrays import Floats, Samples
from emt.errors import InputError
from emt.formats.layout import FORMAT_VERSION, group_name
from emt.network.circuit import Circuit
from emt.userfiles import listing

if TYPE_CHECKING:
    import pandas as pd

Rows = int | slice


class Dataset:
    """A finished dataset. It keeps no file open, so it can be sent to other processes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_file():
            raise InputError(f"{path}: there is no such file.")
        with self._open() as file:
            found = file.attrs.get("format_version")
            if found is None:
                raise InputError(f"{path}: not a finished dataset: it has no format_version.")
            if not np.array_equal(found, FORMAT_VERSION):
                raise InputError(
                    f"{path}, format_version: this release reads {FORMAT_VERSION}, not {found}."
                )
            self.frequency_hz = float(file.attrs["frequency_hz"])
            self.sample_rate_hz = float(file.attrs["sample_rate_hz"])
            self.terminals = tuple(map(unquote, file["terminals"]))
            self.source_buses = tuple(map(unquote, file.get("sources", ())))
            self.samples = len(file["time"])
            self.records = len(file["labels/event"])
            self.circuit = Circuit.model_validate_json(file["circuit"][()])
            self.campaign: dict[str, Any] = json.loads(file["campaign"][()])
            self.versions: dict[str, str] = json.loads(file["versions"][()])

    def __len__(self) -> int:
        return self.records

    @property
    def time_s(self) -> Floats:
        return np.arange(self.samples) / self.sample_rate_hz

    @cached_property
    def labels(self) -> "pd.DataFrame":
        """One row for each record, by its number."""
        return self.read_labels(slice(None))

    def read_labels(self, rows: slice) -> "pd.DataFrame":
        import pandas as pd  # slow to import, and a single run does not need it

        index = pd.RangeIndex(self.records, name="record")[rows]
        return pd.DataFrame(self.read_label_columns(rows), index=index)

    def read_label_columns(self, rows: slice) -> dict[str, np.ndarray]:
        with self._open() as file:
            return {
                name: (column.asstr() if h5py.check_string_dtype(column.dtype) else column)[rows]
                for name, column in file["labels"].items()
            }

    def waveforms(self, terminal: str, rows: Rows = slice(None)) -> tuple[Samples, Samples]:
        """Volts and amperes, (samples, 3) for one record or (records, samples, 3) for a slice."""
        if terminal not in self.terminals:
            raise InputError(
                f'{self.path}: terminal "{terminal}" was not recorded. '
                f"Terminals: {listing(self.terminals)}."
            )
        with self._open() as file:
            group = file["terminals"][group_name(terminal)]
            return group["v"][rows], group["i"][rows]

    def source_current_pu(self, bus: str, rows: Rows = slice(None)) -> Samples:
        if bus not in self.source_buses:
            raise InputError(
                f'{self.path}: no inverter current was recorded at bus "{bus}". '
                f"Buses: {listing(self.source_buses)}."
            )
        with self._open() as file:
            return file["sources"][group_name(bus)]["current_pu"][rows]

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        try:
            with h5py.File(self.path, "r", locking=False) as file:
                yield file
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
            if not h5py.is_hdf5(self.path):
                raise InputError(f"{self.path}: not a dataset: it is not an HDF5 file.") from None
            cause = str(error).splitlines()[0]
            raise InputError(f"{self.path}: a damaged dataset: {cause}") from None


def open_dataset(path: str | Path) -> Dataset:
    """Open a file that `emt sweep` or `emt simulate` wrote."""
    return Dataset(Path(path))
