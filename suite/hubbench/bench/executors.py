"""Where a sweep's tasks run: on this machine, or on a dask.distributed cluster."""

import logging
import queue
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from hubbench.bench import environment
from hubbench.bench.measuring import Outcome, failure
from hubbench.bench.plan import Task
from hubbench.bench.worker import Worker
from hubbench.errors import HubbenchError, InputError

_WAIT_FOR_SCHEDULER = 10.0
_WAIT_FOR_WORKERS = 60.0


class _SchedulerLost(HubbenchError):
    def __init__(self) -> None:
        super().__init__(
            "The scheduler is gone. What has finished is stored: start it again, and run the same command to resume."
        )


class Executor(Protocol):
    def versions(self, backends: Sequence[str]) -> dict[str, str | None]:
        """The versions where the tasks will run."""

    def outcomes(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Outcome]]:
        """Each task with its outcome, as they finish."""

    def close(self) -> None: ...


class Local:
    def __init__(self, jobs: int) -> None:
        self._workers = [Worker(among=jobs) for _ in range(jobs)]
        self._pool = ThreadPoolExecutor(jobs)

    def versions(self, backends: Sequence[str]) -> dict[str, str | None]:
        return environment.versions(backends)

    def outcomes(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Outcome]]:
        idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in self._workers:
            idle.put(worker)

        def run(task: Task) -> tuple[Task, Outcome]:
            worker = idle.get()
            try:
                return task, worker.run(task)
            finally:
                idle.put(worker)

        return (future.result() for future in as_completed([self._pool.submit(run, task) for task in tasks]))

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.close()


class Cluster:
    """The scheduler hands a dead worker's tasks to the others."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
            from distributed.comm import get_address_host_port
        except ImportError:
            raise InputError("--scheduler needs dask.distributed. Get it with: pip install distributed") from None
        try:
            get_address_host_port(address)  # a Client that fails on a malformed one does not shut down
            self._client = Client(address, timeout=_WAIT_FOR_SCHEDULER, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: cannot reach {address}: {error}") from None
        self._log = logging.getLogger("distributed.client")  # it logs a lost connection as tracebacks
        self._log_level = self._log.level
        self._log.setLevel(logging.CRITICAL)

    def versions(self, backends: Sequence[str]) -> dict[str, str | None]:
        with self._connected():
            future = self._client.submit(environment.versions, list(backends), pure=False)
        try:
            return dict(self._result(next(self._finished([future]))))
        except HubbenchError:
            raise
        except Exception as error:
            raise InputError(f"--scheduler: the cluster cannot run hubbench. Is it installed there? {error}") from None

    def outcomes(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Outcome]]:
        with self._connected():
            futures = {self._client.submit(_on_cluster, task, pure=False): task for task in tasks}
        for future in self._finished(list(futures)):
            task = futures.pop(future)
            try:
                outcome = self._result(future)
            except _SchedulerLost:
                raise
            except Exception as error:  # the task took worker after worker down with it
                record, _ = failure(task, "error", f"The cluster gave up on this solve: {error}")
                outcome = record | {"hardware": None, "cut_short": True}, None
            yield task, outcome

    def _finished(self, futures: list[Any]) -> Iterator[Any]:
        last_seen = time.monotonic()
        while futures:
            if self._client.status != "running" or any(future.cancelled() for future in futures):
                raise _SchedulerLost
            if done := next((future for future in futures if future.done()), None):
                futures.remove(done)
                yield done
                continue
            with self._connected():
                workers = self._client.nthreads()
            if workers:
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _WAIT_FOR_WORKERS:
                raise HubbenchError("The cluster has no workers. Start some, and run the same command to resume.")
            time.sleep(0.1)

    def _result(self, future: Any) -> Any:
        """Raises what the task raised. Any other failure to fetch its result is the connection's."""
        if future.status == "error":
            with self._connected():
                error = future.exception()
            raise error
        with self._connected():
            return future.result()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # dask has many: a closed stream, a time-out, a cancelled future, a closed client
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise _SchedulerLost from error
            raise

    def close(self) -> None:
        with suppress(OSError, CancelledError):  # saying goodbye to a scheduler that is gone
            self._client.close()
        self._log.setLevel(self._log_level)


_on_this_thread = threading.local()


def _on_cluster(task: Task) -> Outcome:
    from distributed import get_worker

    if not hasattr(_on_this_thread, "worker"):
        _on_this_thread.worker = Worker(among=get_worker().state.nthreads)
    record, schedule = _on_this_thread.worker.run(task)
    return record | {"worker": str(get_worker().name)}, schedule
