"""Where work runs: in this process, on local cores, or on a Dask cluster."""

import contextlib
import importlib
import io
import multiprocessing
import os
import signal
import socket
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from types import FunctionType
from typing import Any, TypeVar

import cloudpickle
import loky
from threadpoolctl import threadpool_limits

from swipt_env.base import checks as check
from swipt_env.base.identity import Identity
from swipt_env.base.importing import fresh_modules, users_file, version_of

K = TypeVar("K")
Call = Callable[[], Any]
# Calls seed global generators, so the threads of one Dask worker must take turns.
_TURN = threading.Lock()
_ENDED = (
    "A policy may have ended it, by os._exit, by a crash, or by using all the memory. Finished "
    "work is kept: repeat the run to resume it."
)


def _require(name: str, version: str) -> None:
    worker = f"The worker on {socket.gethostname()}"
    try:
        module = importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"{worker} cannot import your module {name!r} ({error}). Start the workers in its "
            "folder, or put it on their PYTHONPATH."
        ) from None
    if users_file(module) and version_of(module) != version:
        raise ValueError(
            f"{worker} has another version of your module {name!r} than this process has loaded. "
            f"Bring its {module.__file__} up to date; or, if you have just edited it, import it "
            "again here."
        )


def _call_packed(packed: bytes, modules: dict[str, str]) -> Any:
    """A cluster's worker outlives a run, and so the user's modules as it first imported them."""
    with _TURN, fresh_modules(*modules):
        for name, version in modules.items():
            _require(name, version)
        call = cloudpickle.loads(packed)
        with threadpool_limits(1):
            return call()


class _Packer(cloudpickle.Pickler):
    """Notes the user's code that goes by name, which a worker must import for itself."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.named: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        found = super().reducer_override(value)
        if found is NotImplemented and isinstance(value, FunctionType | type):
            self.named.append(value)
        return found


def _packed(call: Call) -> tuple[bytes, dict[str, str]]:
    packer = _Packer(file := io.BytesIO())
    packer.dump(call)
    return file.getvalue(), Identity(*packer.named, state=False).modules


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Executor:
    """Runs calls in this process. The subclasses send them elsewhere."""

    def run(self, calls: Mapping[K, Call]) -> Iterator[tuple[K, Any]]:
        """Each call's key and result, as they finish."""
        return ((key, call()) for key, call in calls.items())

    def ask(self, call: Call) -> Any:
        return next(iter(self.run({0: call})))[1]

    def close(self) -> None:
        pass


class _Remote(Executor):
    pool: Any

    def window(self) -> int:
        """Only a few calls are in flight, so that memory does not grow with their number."""
        raise NotImplementedError

    def run(self, calls: Mapping[K, Call]) -> Iterator[tuple[K, Any]]:
        waiting = deque(calls.items())
        running: dict[Future[Any], K] = {}
        while waiting or running:
            room = self.window()
            while waiting and len(running) < room:
                key, call = waiting.popleft()
                try:
                    packed = _packed(call)
                except Exception as error:
                    yield key, self.unsendable(call, error)
                else:
                    running[self.pool.submit(_call_packed, *packed)] = key
            for future in wait(running, 1, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()

    def unsendable(self, call: Call, error: Exception) -> Any:
        raise ValueError(f"A policy cannot be sent to workers ({error}). Use one job.") from None


class _Cores(_Remote):
    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        # loky takes a worker's late import of torch for a leak, and replaces that worker. No work
        # is lost by that, so the user need not hear of it.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while", module="loky")
        spawn = multiprocessing.get_context("spawn")
        self.pool = loky.ProcessPoolExecutor(jobs, context=spawn, initializer=_follow_parent)

    def window(self) -> int:
        return self._jobs + 1

    def run(self, calls: Mapping[K, Call]) -> Iterator[tuple[K, Any]]:
        try:
            yield from super().run(calls)
        except BrokenProcessPool:
            raise ChildProcessError(
                f"A worker process died. {_ENDED} A script that sets jobs must start the "
                'benchmark under `if __name__ == "__main__":`.'
            ) from None

    def unsendable(self, call: Call, error: Exception) -> Any:
        return call() if self._jobs == 1 else super().unsendable(call, error)

    def close(self) -> None:
        # Waiting for them would be waiting for a policy that hangs.
        self.pool.shutdown(kill_workers=True)


class _Cluster(_Remote):
    """Dask runs a dead worker's tasks again on another."""

    def __init__(self, address: str) -> None:
        try:
            import dask
            from distributed import Client
        except ImportError:
            raise ImportError(
                'A cluster needs Dask: pip install ".[cluster]" in the swipt-env folder.'
            ) from None
        try:
            self._client = Client(address, timeout=15, set_as_default=False)
        except OSError:
            raise ConnectionError(f"No Dask scheduler answers at {address}.") from None
        self.pool = self._client.get_executor(pure=False)
        self._patience = dask.utils.parse_timedelta(
            dask.config.get("distributed.comm.timeouts.connect")
        )
        self._address, self._empty_since = address, 0.0

    def window(self) -> int:
        workers = len(self._client.nthreads())
        if workers:
            self._empty_since = 0.0
        elif not self._empty_since:
            self._empty_since = time.monotonic()
            warnings.warn(
                f"The Dask scheduler at {self._address} has no workers. Waiting "
                f"{self._patience:g} s for one.",
                stacklevel=2,
            )
        elif time.monotonic() - self._empty_since > self._patience:
            raise ConnectionError(
                f"The Dask scheduler at {self._address} has no workers. Start one with `dask "
                f"worker {self._address} --nthreads 1`, and repeat the run. To wait longer, set "
                "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT=1h."
            )
        return 2 * workers + 1

    def run(self, calls: Mapping[K, Call]) -> Iterator[tuple[K, Any]]:
        from distributed import KilledWorker

        try:
            yield from super().run(calls)
        except KilledWorker:
            raise ChildProcessError(f"A piece of work keeps killing its worker. {_ENDED}") from None

    def close(self) -> None:
        self._client.close()


def executor_for(jobs: int, cluster: str | None, isolate: bool) -> contextlib.closing[Executor]:
    """`isolate` keeps even a single job out of this process, which can then report its death."""
    jobs = check.whole("jobs", jobs)
    if cluster:
        return contextlib.closing(_Cluster(cluster))
    return contextlib.closing(_Cores(jobs) if jobs > 1 or isolate else Executor())
