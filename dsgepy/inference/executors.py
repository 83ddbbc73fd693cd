"""Where tasks run: in this process, in worker processes, or on a Dask cluster."""

from __future__ import annotations

import os
import pickle
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from dsgepy.errors import EstimationError
from dsgepy.inference.target import Tally, Target

Result = TypeVar("Result")

_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "VECLIB_MAXIMUM")
}
_CONNECT_SECONDS = 10
_worker = threading.local()


class InProcess(Executor):
    """Runs each task at once in the calling thread, so `submit` raises what the task raises."""

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        future: Future[Result] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


def available_cores() -> int:
    """The cores that this process may use, which a container can limit."""
    import loky

    return int(loky.cpu_count())


def open_executor(
    workers: int | None = None, scheduler: str | None = None
) -> AbstractContextManager[Executor]:
    """An executor for a `with` block, which leaves no worker behind.

    With a `scheduler` address it is that Dask cluster. Otherwise it has `workers` processes with
    one BLAS thread each, by default one per core; a single worker is this process itself.
    """
    if scheduler is not None:
        return _cluster(scheduler)
    if workers is not None and workers < 1:
        raise EstimationError(f"There cannot be {workers} workers.", remedy="Ask for 1 or more.")
    workers = workers or available_cores()
    return InProcess() if workers == 1 else _processes(workers)


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    """Unlike the standard pool, loky's does not run the user's script again in each worker."""
    import multiprocessing

    import loky

    lifeline, held = multiprocessing.Pipe(duplex=False)
    executor = loky.ProcessPoolExecutor(
        workers, initializer=_follow_parent, initargs=(lifeline,), env=_ONE_THREAD
    )
    with lifeline, held:
        try:
            yield executor
        except BaseException:
            executor.shutdown(kill_workers=True)
            raise
        executor.shutdown()


def _follow_parent(lifeline: Any) -> None:
    """Leave Ctrl-C to the parent, and exit when its end of the pipe closes, however it dies."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        import distributed
    except ImportError:
        raise EstimationError(
            f"The scheduler {address} needs Dask, which is not installed.",
            remedy='Install it with: pip install "dask[distributed]"',
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EstimationError(
            f"No Dask scheduler answers at '{address}'.",
            remedy="Start one with `dask scheduler`, and give the address that it prints.",
            details=[str(error)],
        ) from None
    with client:
        try:
            yield client.get_executor(pure=False)
        except distributed.KilledWorker as error:
            raise _dead_worker(error) from None


def _dead_worker(error: Exception) -> EstimationError:
    return EstimationError(
        "A worker process died, perhaps for lack of memory.",
        remedy="Resume the run (--resume), with fewer workers if memory is short.",
        details=str(error).splitlines()[:1],
    )


class Pool:
    """Runs `task(target, tally, *arguments)` on an executor, and adds up the work in `tally`.

    A task's result depends on its arguments alone. Every thread has its own copy of the target.
    """

    def __init__(self, target: Target, executor: Executor | None, tally: Tally) -> None:
        self.target, self.tally = target, tally
        self._executor = None if isinstance(executor, InProcess) else executor
        self._clock = time.thread_time()
        if self._executor is not None:
            import cloudpickle

            self._parcel = uuid.uuid4().hex, cloudpickle.dumps(target)

    def map(self, task: Callable[..., Result], jobs: Iterable[tuple[Any, ...]]) -> list[Result]:
        if self._executor is None:
            return [_copy(task(self.target, self.tally, *_copy(job))) for job in jobs]
        futures = []
        try:
            for job in jobs:
                futures.append(self._executor.submit(_run, *self._parcel, task, pickle.dumps(job)))
            outcomes = [future.result() for future in futures]
        except BrokenExecutor as error:
            raise _dead_worker(error) from None
        for _, tally in outcomes:
            self.tally.add(tally)
        return [pickle.loads(result) for result, _ in outcomes]

    def count_own_time(self) -> None:
        """Add the CPU time that the calling thread has spent since the last count."""
        now = time.thread_time()
        self.tally.cpu_seconds += now - self._clock
        self._clock = now


def _copy(value: Result) -> Result:
    """As if sent to a worker: the memory layout of an array decides how sums are rounded."""
    return pickle.loads(pickle.dumps(value))


def _run(key: str, parcel: bytes, task: Callable[..., Any], job: bytes) -> tuple[bytes, Tally]:
    start = time.thread_time()
    if getattr(_worker, "key", None) != key:
        _worker.target, _worker.key = pickle.loads(parcel), key
        threadpool_limits(1)
    tally = Tally()
    result = pickle.dumps(task(_worker.target, tally, *pickle.loads(job)))
    tally.cpu_seconds = time.thread_time() - start
    return result, tally
