"""Tasks on a Dask cluster. Its scheduler gives those of a lost worker to another."""

import argparse
import contextlib
import warnings
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from ..checks import InputError
from . import parcels
from .console import Console, Progress, Result, cause_of
from .parcels import Attempt, Files, Ledger, Parcel
from .planning import Task
from .surroundings import mesh_paths

_REDRAW = 0.2  # seconds between updates of the progress bar
_LEAST_SENT = 32  # tasks that are out at once, or two for each thread. Their files take memory
_LOST = "lost the scheduler. Run this again to do the rest"


def _import_distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Run: python -m pip install distributed "
            "(it is Ellipsim's extra, cluster)"
        ) from None
    return distributed


def _on_worker(attempt: Attempt, parcel: Parcel) -> tuple[Result, Files]:
    return parcels.carried_out(attempt, parcel, _import_distributed().get_worker().state.nthreads)


def _threads(client: Any) -> int:
    try:
        return int(sum(client.nthreads().values()))
    except Exception as error:  # its kind depends on when the connection broke
        raise InputError(_LOST) from error


class _Run:
    """results: by the task's number, once its outputs are written."""

    def __init__(self, client: Any, attempt: Attempt, ledger: Ledger) -> None:
        self._client, self._attempt, self._ledger = client, attempt, ledger
        self.results: dict[int, Result | None] = {}
        self.sent: dict[Any, tuple[int, Task, str]] = {}

    def begin(self, number: int, task: Task) -> None:
        if not (parcel := parcels.packed(task)):
            self.results[number] = self._attempt(task, lambda _: None)
        elif done := self._ledger.result(task, key := self._ledger.key(parcel)):
            self.results[number] = {**done, "seconds": 0.0, "skipped": True}
        else:
            # Files go with the task: data that is scattered apart from it dies with its worker.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(_on_worker, self._attempt, parcel, pure=False)
            self.sent[future] = number, task, key

    def end(self, future: Any) -> None:
        number, task, key = self.sent.pop(future)
        self.results[number] = self._outcome(future, task, key)
        future.release()

    def _outcome(self, future: Any, task: Task, key: str) -> Result | None:
        failure = {"input": str(task.source), "ok": False}
        try:
            result, outputs = future.result()
        except _import_distributed().KilledWorker:
            return None
        except Exception as error:
            if future.status != "error":
                raise InputError(_LOST) from error
            return {**failure, "error": f"its worker failed: {error}"}
        try:
            parcels.deliver(task, outputs)
        except OSError as error:
            return {**failure, "error": cause_of(error, False)}
        if "error" not in result:
            self._ledger.add(task, key, result, outputs)
        return dict(result)


def on_cluster(
    attempt: Attempt,
    tasks: list[Task],
    options: argparse.Namespace,
    console: Console,
    report: Callable[[Task, Result | None], None],
    progress: Progress,
) -> None:
    """report(task, result) for each task in order. The result is None if it kills its workers."""
    distributed = _import_distributed()
    ledger = Ledger(options, mesh_paths(options) if "obstacle" in options else [])
    try:
        client = distributed.Client(options.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {options.scheduler}: cannot connect ({error})") from None
    with client:
        run, waiting, done, is_told = (
            _Run(client, attempt, ledger),
            deque(enumerate(tasks)),
            0,
            False,
        )
        while done < len(tasks):
            threads = _threads(client)
            while waiting and len(run.sent) < max(_LEAST_SENT, 2 * threads):
                run.begin(*waiting.popleft())
            if run.sent and not threads and not is_told:
                console.note("warning", "the cluster has no workers. Waiting for one")
                is_told = True
            if run.sent:
                with contextlib.suppress(TimeoutError, CancelledError), client.as_current():
                    distributed.wait(list(run.sent), _REDRAW, "FIRST_COMPLETED")
            for future in [future for future in run.sent if future.done()]:
                run.end(future)
            while done in run.results:
                report(tasks[done], run.results.pop(done))
                done += 1
            progress(0)
