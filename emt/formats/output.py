"""Outputs that appear whole or not at all, and never over earlier work by accident."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from emt.errors import InputError

PARTIAL, CHECKPOINT, LOCK = ".partial", ".checkpoint", ".lock"
"""What an unfinished sweep keeps beside its output."""

PARTIAL_NOTICE = b"An unfinished dataset. Run the command that began it again, to finish it.\n"

_OTHER_KINDS = (
    ".toml", ".json", ".m", ".mat", ".cfg", ".cff", ".dat", ".csv", ".png", ".svg", ".pdf",
)  # fmt: skip


def beside(path: Path, ending: str) -> Path:
    return path.with_name(path.name + ending)


def check_output(path: Path, force: bool) -> None:
    """Refuse, before any work, a file that could not or should not be written."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give a file's name.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not an ordinary file, so it cannot be replaced.")
    if path.exists() and not force:
        raise InputError(f"{path}: already exists. Use --force to replace it.")
    nearest = nearest_folder(path)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: cannot be written: {nearest} is not a writable folder.")


def check_dataset_output(path: Path, force: bool) -> None:
    """Not even --force puts a dataset over a case, a record or its own plot."""
    if path.suffix.lower() in _OTHER_KINDS:
        raise InputError(f"{path}: a dataset is HDF5, so end its name in .h5, not {path.suffix}.")
    check_output(path, force)


def nearest_folder(path: Path) -> Path:
    """The deepest part of the way to a path that exists already."""
    return next(folder for folder in path.absolute().parents if folder.exists())


def refuse_unfinished(path: Path) -> None:
    """Explain a dataset whose sweep has not finished, by its own name or its partial file's."""
    if path.name and is_partial(path if path.exists() else beside(path, PARTIAL)):
        raise InputError(
            f"{path}: is unfinished: its sweep is still running, or was stopped. "
            "If it was stopped, run the same command again to finish it."
        )


def is_partial(path: Path) -> bool:
    if not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(PARTIAL_NOTICE)) == PARTIAL_NOTICE
    return False


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A path to write to, which becomes `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = beside(path, f".{os.getpid()}.unfinished")
    try:
        yield unfinished
        put_in_place(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)


def put_in_place(finished: Path, path: Path) -> None:
    """Rename a file so that even a power cut leaves the old content or the new, whole."""
    with finished.open("r+b") as file:
        os.fsync(file.fileno())
    finished.replace(path)
    with suppress(OSError):  # Windows cannot open a folder, and does not need to
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Refuse a second process on this output. The system frees the lock of one that dies."""
    from filelock import FileLock, Timeout  # slow to import, and a single run does not need it

    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(beside(path, LOCK), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{path}: another process is writing it. Wait for that one, or choose another output."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # on Windows, filelock removes it
            beside(path, LOCK).unlink()
        lock.release()
