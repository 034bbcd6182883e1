"""The same batches on one core, on many, or on a Dask cluster, with the same results in the same order."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from concurrent.futures import wait as wait_for
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlsplit

from orbitfit.core.errors import InputError, OrbitfitError
from orbitfit.core.version import __version__

Output = TypeVar("Output")
MOST_ON_WINDOWS = 61  # processes that one can wait for there
PATIENCE = 30.0  # seconds to wait for a worker, at the start or after the last is lost
WORTH_SHARING = 1.5  # seconds of estimated work


Crew = tuple[Executor, int, Callable[[Future[Any]], Any]]  # with its width, and how to wait for a result


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def unwatched(results: Iterable[tuple[int, Output]], _: int) -> Iterator[Output]:
    return (result for _, result in results)


@dataclass(frozen=True)
class Workers:
    jobs: int | None = 1  # None: every core, if the work is enough to gain
    scheduler: str | None = None
    # Shows progress. It takes results, each with its number of objects, and their total; it passes the results on.
    watched: Callable[[Iterable[tuple[int, Any]], int], Iterator[Any]] = field(default=unwatched, compare=False)

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError("the number of jobs must be 1 or more.")

    def run(
        self, tasks: Iterable[Callable[[], Output]], seconds: float, warm_up: Callable[[], Any]
    ) -> Iterator[Output]:
        """Each task's result, in order. `warm_up` runs once beforehand, so that workers find the code compiled."""
        jobs = self.jobs or (min(available_cores(), int(seconds) + 1) if seconds > WORTH_SHARING else 1)
        jobs = min(jobs, MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
        if jobs == 1 and not self.scheduler:
            yield from (task() for task in tasks)
            return
        with _cluster(self.scheduler, warm_up) if self.scheduler else _pool(jobs, warm_up) as (executor, width, wait):
            pending: deque[Future[Output]] = deque()  # bounded, so memory does not grow with the survey
            try:
                for task in tasks:
                    pending.append(executor.submit(task))
                    if len(pending) >= 8 * width:
                        yield wait(pending.popleft())
                while pending:
                    yield wait(pending.popleft())
            except (BrokenExecutor, CancelledError):
                raise OrbitfitError("the workers were lost, perhaps for lack of memory.") from None
            finally:
                for future in pending:
                    future.cancel()


def _follow_parent() -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _pool(jobs: int, warm_up: Callable[[], Any]) -> Iterator[Crew]:
    warm_up()
    # A forked worker starts with everything loaded, but forking is safe only on Linux and with no other thread.
    method = "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"
    with ProcessPoolExecutor(jobs, multiprocessing.get_context(method), _follow_parent) as pool:
        yield pool, jobs, Future.result


@contextlib.contextmanager
def _cluster(address: str, warm_up: Callable[[], Any]) -> Iterator[Crew]:
    """Dask itself gives a lost worker's tasks to the others."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask. Install orbitfit with its extra: pip install '.[cluster]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"no Dask scheduler answers at {address}.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
            workers = _check_versions(client, address)
            executor, wait = (
                client.get_executor(pure=False, workers=workers),
                partial(_wait_while_manned, client, workers),
            )
            wait(executor.submit(warm_up))
            yield executor, max(sum(client.nthreads().values()), 2), wait
        except TimeoutError:
            raise OrbitfitError(f"the scheduler at {address} has no workers.") from None
        except KilledWorker:
            raise OrbitfitError("one batch killed every worker that tried it, perhaps for lack of memory.") from None


# It is sent as text, since a function of ours could not be unpacked where orbitfit is missing.
_PROBE = "__import__('importlib.util').util.find_spec('orbitfit') and __import__('orbitfit').__version__"


def _check_versions(client: Any, address: str) -> list[str]:
    """The hosts of the workers, all of which have our version. Any on other hosts that join later are not used."""
    found = {f"the scheduler at {address}": client.run_on_scheduler(eval, _PROBE)}
    workers = client.run(eval, _PROBE)
    for who, version in (found | {f"the worker at {worker}": version for worker, version in workers.items()}).items():
        if version != __version__:
            has = f"has orbitfit {version}" if version else "lacks orbitfit"
            raise OrbitfitError(f"{who} {has}. Install version {__version__} there, as here.")
    return sorted({urlsplit(worker).hostname or worker for worker in workers})


def _wait_while_manned(client: Any, hosts: list[str], future: Future[Output]) -> Output:
    """Dask itself would wait for ever for a new worker."""
    unmanned = 0.0
    while not wait_for([future], timeout=1).done:
        manned = any((urlsplit(worker).hostname or worker) in hosts for worker in client.nthreads())
        if (unmanned := 0 if manned else unmanned + 1) > PATIENCE:
            raise OrbitfitError("the last worker was lost, and no other has come.")
    return future.result()
