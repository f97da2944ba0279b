"""The two failures that a user is told about in one line."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the file, the field and the cause."""


class SimulationError(RuntimeError):
    """Good input whose run could not be finished."""


@contextmanager
def blame(*where: object) -> Iterator[None]:
    """Put a file and a field in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{', '.join(map(str, where))}: {error}") from None
