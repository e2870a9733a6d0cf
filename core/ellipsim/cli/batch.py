"""Running one job on many files. A file that fails does not stop the others."""

import argparse
import functools
import time
import warnings
from collections.abc import Callable, Iterable

from ..checks import InputError
from .cluster import on_cluster
from .console import DONE, FAILED, UNMET, Console, Progress, Result, cause_of
from .planning import Task
from .processes import in_processes

Work = Callable[[argparse.Namespace, Task, Progress], Result]


def _failure(task: Task, cause: str) -> Result:
    cause = cause.removeprefix(f"{task.source}: ")
    return {"input": str(task.source), "ok": False, "error": cause}


def _attempt(work: Work, options: argparse.Namespace, task: Task, progress: Progress) -> Result:
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        try:
            if task.refusal:
                raise InputError(task.refusal)
            result = {"input": str(task.source), "ok": True, **work(options, task, progress)}
        except Exception as error:
            result = _failure(task, cause_of(error, options.traceback))
    notes = list(dict.fromkeys(str(warning.message) for warning in caught))
    return {**result, "warnings": notes, "seconds": round(time.perf_counter() - start, 3)}


def run_batch(
    options: argparse.Namespace,
    console: Console,
    tasks: list[Task],
    work: Work,
    describe: Callable[[Result], Iterable[str]],
) -> int:
    """Print each file's result in the order given, and return the exit status."""
    attempt = functools.partial(_attempt, work, options)
    results: list[Result] = []

    def report(task: Task, result: Result | None) -> None:
        result = result or _failure(task, "its process was killed, perhaps for lack of memory")
        results.append(result)
        for note in result.get("warnings", ()):
            console.note("warning", f"{task.source}: {note}")
        if "error" in result:
            console.note("error", f"{task.source}: {result['error']}")
        else:
            console.say(describe(result))

    with console.progress() as advance:

        def progress(fraction: float) -> None:
            advance((len(results) + fraction) / len(tasks))

        if options.scheduler:
            on_cluster(attempt, tasks, options, console, report, progress)
        elif min(options.jobs, len(tasks)) > 1:
            in_processes(attempt, tasks, options.jobs, report, progress)
        else:
            for task in tasks:
                report(task, attempt(task, progress))
                progress(0)
    if (skipped := sum("skipped" in result for result in results)) and not options.quiet:
        console.note("note", f"{skipped} of {len(tasks)} files were done already (see --redo)")
    failed = sum("error" in result for result in results)
    if failed and len(tasks) > 1:
        console.note("error", f"{failed} of {len(tasks)} files failed")
    console.finish(results=results)
    return FAILED if failed else DONE if all(result["ok"] for result in results) else UNMET
