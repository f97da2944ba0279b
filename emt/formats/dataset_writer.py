"""Writing a dataset to HDF5. docs/formats.md describes the file."""

import json
from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import h5py
import numpy as np

from emt.formats.layout import EMPTY_LABELS, FORMAT_VERSION, Header, Piece, group_name
from emt.formats.output import whole_file

_PACKAGES = ("emt-protection", "numpy", "scipy", "numba", "pandapower", "h5py")


def write_dataset(path: Path, header: Header, pieces: Iterable[Piece]) -> None:
    with whole_file(path) as unfinished, h5py.File(unfinished, "w") as file:
        file.attrs["frequency_hz"] = header.circuit.frequency_hz
        file.attrs["sample_rate_hz"] = header.sample_rate_hz
        file["time"] = np.arange(header.samples) / header.sample_rate_hz
        file["campaign"] = header.campaign_json
        file["circuit"] = header.circuit.model_dump_json()
        file["versions"] = json.dumps({name: _version(name) for name in _PACKAGES})

        def waveforms(parent: str, names: tuple[str, ...], *signals: str) -> list[h5py.Dataset]:
            group = file.create_group(parent, track_order=True) if names else None
            shape = header.records, header.samples, 3
            return [
                group.create_dataset(f"{group_name(name)}/{signal}", shape, np.float32)
                for name in names
                for signal in signals
                if group is not None
            ]

        terminals = waveforms("terminals", header.terminals, "v", "i")
        sources = waveforms("sources", header.source_buses, "current_pu")
        labels = file.create_group("labels", track_order=True)
        for name, empty in EMPTY_LABELS.items():
            kind = h5py.string_dtype() if empty == "" else np.asarray(empty).dtype
            labels.create_dataset(name, (header.records,), kind)

        for piece in pieces:
            rows = slice(piece.records.start, piece.records.stop)
            for targets, values in (
                (terminals, piece.terminals),
                (sources, piece.source_currents_pu),
            ):
                for k, target in enumerate(targets):
                    target[rows] = values[..., 3 * k : 3 * k + 3]
            for name, column in piece.labels.items():
                labels[name][rows] = column
        # Last, so that a file cut short is never taken for a dataset.
        file.attrs["format_version"] = FORMAT_VERSION


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
