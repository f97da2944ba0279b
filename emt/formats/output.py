"""Outputs that appear whole or not at all, and never over earlier work by accident."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from emt.errors import InputError


def check_output(path: Path, force: bool) -> None:
    """Refuse, before any work, a file that could not or should not be written."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give a file's name.")
    if path.exists() and not force:
        raise InputError(f"{path}: already exists. Use --force to replace it.")
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: cannot be written: {nearest} is not a writable folder.")


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A path to write to, which becomes `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f"{path.name}.{os.getpid()}.unfinished")
    try:
        yield unfinished
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
