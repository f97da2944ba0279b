"""Running tasks on this machine's cores, in order and with a bounded number in flight."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Any, TypeVar

from emt.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

# The matrices are small: threads inside BLAS would only fight over the workers' cores.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def worker_count(workers: int | None) -> int:
    """All cores by default."""
    if workers is None:
        from loky import cpu_count

        return int(cpu_count())
    if workers < 1:
        raise InputError(f"--workers: must be at least 1, not {workers}.")
    return workers


def run_tasks(
    function: Callable[[Task], Result], tasks: Iterable[Task], workers: int
) -> Iterator[Result]:
    """Yield each task's result. With one worker, all runs in this process."""
    if workers == 1:
        import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):
            yield from map(function, tasks)
        return

    # Unlike multiprocessing, loky needs no __main__ guard in a user's script.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, env=_ONE_THREAD)
    in_flight: deque[Future[Any]] = deque()
    try:
        for task in tasks:
            in_flight.append(pool.submit(function, task))
            if len(in_flight) > 2 * workers:
                yield in_flight.popleft().result()
        while in_flight:
            yield in_flight.popleft().result()
    finally:
        pool.shutdown(kill_workers=True)
