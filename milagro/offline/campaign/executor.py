"""Running independent jobs on local processes, or on a Dask cluster that is already up."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any, Protocol

from milagro.errors import InputError

CONNECT_S = 10
_IN_A_JOB = threading.Semaphore(0)
"""A worker may end only within a job: the pool would wait for ever for the rest of a result."""


class Executor(Protocol):
    def __call__(
        self, function: Callable[..., Any], jobs: Mapping[Any, tuple[Any, ...]]
    ) -> Iterator[tuple[Any, Any]]:
        """Each job's key and result, as it finishes."""


@contextmanager
def local_processes(workers: int | None) -> Iterator[Executor]:
    """Leaving the block, for whatever reason, ends the workers at once."""
    context = multiprocessing.get_context("spawn")
    stop, stopper = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _prepare_worker, (stop,))

    def run(function: Callable[..., Any], jobs: Mapping[Any, tuple[Any, ...]]) -> Iterator[Any]:
        try:
            keys = {pool.submit(_work, function, *a): key for key, a in jobs.items()}
            for future in as_completed(keys):
                yield keys.pop(future), future.result()
        except BrokenProcessPool:
            raise InputError(
                "a worker process was killed, perhaps for want of memory; finished chunks are "
                "kept, so run the command again, with fewer --workers"
            ) from None

    try:
        yield run
    finally:
        stopper.close()
        pool.shutdown(cancel_futures=True)


def _prepare_worker(stop: Any) -> None:
    """The pipe closes when the parent is done, and also when it is killed."""
    parent = multiprocessing.parent_process()
    assert parent is not None

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            stop.recv()
        while parent.is_alive() and not _IN_A_JOB.acquire(timeout=0.1):
            pass
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _work(function: Callable[..., Any], *arguments: Any) -> Any:
    _IN_A_JOB.release()
    try:
        return function(*arguments)
    finally:
        _IN_A_JOB.acquire()


@contextmanager
def dask_cluster(scheduler: str) -> Iterator[Executor]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler: needs Dask; install milagro-daq[cluster]") from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {scheduler!r}; give it like "
            "tcp://127.0.0.1:8786"
        ) from None

    def run(function: Callable[..., Any], jobs: Mapping[Any, tuple[Any, ...]]) -> Iterator[Any]:
        keys = {client.submit(function, *a, pure=False): key for key, a in jobs.items()}
        try:
            for future in distributed.as_completed(list(keys), loop=client.loop):
                yield keys.pop(future), future.result()
                future.release()
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise InputError(
                f"--scheduler: the cluster lost a job ({type(error).__name__}); finished chunks "
                "are kept, so run the command again"
            ) from None

    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_S)
        except TimeoutError:
            raise InputError(f"--scheduler: the cluster at {scheduler} has no workers") from None
        ours = version("milagro-daq")
        try:
            theirs = set(client.run(version, "milagro-daq").values())
        except PackageNotFoundError:
            theirs = set()
        if theirs != {ours}:
            raise InputError(f"--scheduler: every worker needs milagro-daq {ours} installed")
        yield run
