"""The kinds of background job, one to a file."""

import pkgutil

from r2d2core.base.progress import Reporter
from r2d2core.runs.jobs import Job

KINDS = {
    "fit": f"{__name__}.fit:FIT",
    "predict": f"{__name__}.predict:PREDICT",
    "check": f"{__name__}.check:CHECK",
    "areas": f"{__name__}.areas:AREAS",
    "propose": f"{__name__}.areas:PROPOSE",
}
"""Each is imported only when its turn comes, so that a worker stays small while it waits."""


def perform(job: Job, progress: Reporter) -> None:
    """Do what the job's folder asks for, in this process."""
    pkgutil.resolve_name(KINDS[job.kind]).perform(job, progress)
