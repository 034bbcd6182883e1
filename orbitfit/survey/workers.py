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
from dataclasses import dataclass
from typing import Any, TypeVar

from orbitfit.core.errors import InputError, OrbitfitError

Output = TypeVar("Output")
WORTH_SHARING = 1.5  # seconds of estimated work


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    jobs: int | None = 1  # None: every core, if the work is enough to gain
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError("the number of jobs must be 1 or more.")

    def run(
        self, tasks: Iterable[Callable[[], Output]], seconds: float, warm_up: Callable[[], Any]
    ) -> Iterator[Output]:
        """Each task's result, in order. `warm_up` runs once beforehand, so that workers find the code compiled."""
        jobs = self.jobs or (min(available_cores(), 61, int(seconds) + 1) if seconds > WORTH_SHARING else 1)
        if jobs == 1 and not self.scheduler:
            yield from (task() for task in tasks)
            return
        with _cluster(self.scheduler, warm_up) if self.scheduler else _pool(jobs, warm_up) as (executor, width):
            pending: deque[Future[Output]] = deque()  # bounded, so memory does not grow with the survey
            try:
                for task in tasks:
                    pending.append(executor.submit(task))
                    if len(pending) >= 8 * width:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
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
def _pool(jobs: int, warm_up: Callable[[], Any]) -> Iterator[tuple[Executor, int]]:
    warm_up()
    # A forked worker starts with everything loaded, but forking is safe only on Linux and with no other thread.
    method = "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"
    with ProcessPoolExecutor(jobs, multiprocessing.get_context(method), _follow_parent) as pool:
        yield pool, jobs


@contextlib.contextmanager
def _cluster(address: str, warm_up: Callable[[], Any]) -> Iterator[tuple[Executor, int]]:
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
            client.wait_for_workers(1, timeout=60)
            client.submit(warm_up, pure=False).result()
            yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 2)
        except TimeoutError:
            raise OrbitfitError(f"the scheduler at {address} has no workers.") from None
        except KilledWorker:
            raise OrbitfitError("one batch killed every worker that tried it, perhaps for lack of memory.") from None
