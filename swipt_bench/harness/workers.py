"""Running tasks in this process, on local cores, or on a Dask cluster."""

import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

import cloudpickle

from ..compiling import warm_up
from .oracle_cache import default_folder
from .plan import Contest
from .tasks import Task, perform

Finished = Iterator[tuple[Task, dict[str, Any]]]
# Tasks seed global generators, so the threads of one Dask worker must take turns.
_TURN = threading.Lock()


def _perform_packed(packed: bytes, task: Task, cache: Path | None) -> dict[str, Any]:
    with _TURN:
        return perform(cloudpickle.loads(packed), task, cache or default_folder())


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _pack(contests: list[Contest]) -> list[bytes]:
    try:
        return [cloudpickle.dumps(contest) for contest in contests]
    except Exception as error:
        raise ValueError(f"A policy cannot be sent to workers ({error}). Use one job.") from None


def _gather(
    executor: Executor,
    window: Callable[[], int],
    packed: list[bytes],
    tasks: list[Task],
    cache: Path | None,
) -> Finished:
    """Keep only a few tasks in flight, so that memory does not grow with their number."""
    waiting = iter(tasks)
    running: dict[Future[dict[str, Any]], Task] = {}
    while True:
        for task in itertools.islice(waiting, max(window() - len(running), 0)):
            running[executor.submit(_perform_packed, packed[task.contest], task, cache)] = task
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


def in_process(contests: list[Contest], tasks: list[Task], cache: Path | None) -> Finished:
    for task in tasks:
        yield task, perform(contests[task.contest], task, cache or default_folder())


def on_cores(contests: list[Contest], tasks: list[Task], cache: Path | None, jobs: int) -> Finished:
    packed = _pack(contests)
    for scheme in {contest.scheme for contest in contests}:
        warm_up(scheme)  # Once, and with a notice, rather than in every worker.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield from _gather(pool, lambda: jobs + 1, packed, tasks, cache)
    except BrokenProcessPool:
        raise ChildProcessError(
            "A worker process died. Finished work is kept: repeat the run to resume it. A script "
            'that sets jobs must start the benchmark under `if __name__ == "__main__":`.'
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def on_cluster(
    contests: list[Contest], tasks: list[Task], cache: Path | None, address: str
) -> Finished:
    """Dask runs a dead worker's tasks again on another."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ImportError(
            'A cluster needs Dask: pip install ".[cluster]" in the swipt-env folder.'
        ) from None
    packed = _pack(contests)
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except OSError:
        raise ConnectionError(f"No Dask scheduler answers at {address}.") from None
    with client:
        executor = client.get_executor(pure=False)
        try:
            yield from _gather(
                executor, lambda: 2 * len(client.nthreads()) + 1, packed, tasks, cache
            )
        except KilledWorker as error:
            raise ChildProcessError(f"A task keeps killing its worker: {error}") from None
