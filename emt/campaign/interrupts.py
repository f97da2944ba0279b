"""Ctrl-C that can neither cut a write short nor pass for something else."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self


class Interrupts:
    """Raises KeyboardInterrupt as usual, except inside `held`.

    Compiled code can swallow an interrupt, or turn it into another error that would be recorded
    as a scenario's failure. `check` raises it again.
    """

    def __init__(self) -> None:
        self._seen = self._holding = False
        # Only the main thread gets signals, and a program's own handler is not ours to replace.
        self._ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )

    def __enter__(self) -> Self:
        if self._ours:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        if self._ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def check(self) -> None:
        if self._seen:
            raise KeyboardInterrupt

    @contextmanager
    def held(self) -> Iterator[None]:
        """The interrupt waits for the next `check`."""
        self._holding = True
        try:
            yield
        finally:
            self._holding = False

    def _handle(self, *_: object) -> None:
        self._seen = True
        if not self._holding:
            raise KeyboardInterrupt
