"""The background process: `python -m r2d2core.runs.worker JOB_FOLDER QUEUE_FOLDER TOKEN`."""

import signal
import sys
import time
import traceback
from pathlib import Path
from types import FrameType

import loky

from r2d2core.base.errors import InputError
from r2d2core.base.progress import Progress, Reporter
from r2d2core.base.startup import spare_garbage_collections
from r2d2core.runs.jobs import Job
from r2d2core.runs.kinds import perform
from r2d2core.runs.queue import Queue

_POLL_SECONDS = 0.25


class Stopped(BaseException):
    """A signal asked the worker to end. Raising it unwinds the executor, which ends the worker's own children."""


def main(job: Job, token: str) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    try:
        if _await_turn(job, token):
            job.report(Progress("Starting"))
            perform(job, _reporter(job))
            job.conclude("finished", "Finished.")
    except (Stopped, Exception) as error:
        traceback.print_exc()
        if job.status().active:  # Otherwise it was cancelled, or had just finished.
            job.conclude("failed", _explain(error))


def _await_turn(job: Job, token: str) -> bool:
    capacity, reported = loky.cpu_count(), 0
    with job.queue.locked():
        pass
    while ahead := job.queue.waiting_for(token, capacity):
        if ahead != reported:
            job.report(Progress("Waiting"), reported := ahead)
        time.sleep(_POLL_SECONDS)
    return ahead is not None


def _reporter(job: Job) -> Reporter:
    stage, due = "", 0.0

    def report(progress: Progress) -> None:
        nonlocal stage, due
        if progress.stage != stage or time.monotonic() >= due:
            if not job.folder.exists():
                raise Stopped("the removal of its folder")
            job.report(progress)
            stage, due = progress.stage, time.monotonic() + _POLL_SECONDS

    return report


def _stop(number: int, frame: FrameType | None) -> None:
    raise Stopped(f"the signal {signal.Signals(number).name}")


def _explain(error: BaseException) -> str:
    match error:
        case InputError():
            return str(error)
        case Stopped():
            return f"Its process was stopped by {error}. Restart it to try again."
        case MemoryError():
            return "It ran out of memory. Ask for fewer draws or cores, or close other programs and restart it."
    return f"It met an unexpected error ({type(error).__name__}: {error}). The details are in its worker.log."


if __name__ == "__main__":
    spare_garbage_collections()
    main(Job(Path(sys.argv[1]), Queue(Path(sys.argv[2]))), sys.argv[3])
