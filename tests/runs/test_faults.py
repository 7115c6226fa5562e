"""What goes wrong with background fits, tried on real processes."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from r2d2core.base.errors import InputError
from r2d2core.results.fitting import run_fit
from r2d2core.runs import layout, queue
from tests.runs.helpers import ENDLESS, QUICK, contents, family, living, run_python, settled, wait_until

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and resource limits")

SERVER = """
import sys
from r2d2core.runs.store import RunStore
from r2d2core.runs.run import Run
{prelude}
Run(sys.argv[1]).restart()
{ending}
"""


def worker_of(run):
    return psutil.Process(run.job("fit").worker.pid)


def reaches(run, state):
    return wait_until(lambda: run.status().state == state)


def prepared(start):
    """A run with its inputs and no process."""
    run = start(QUICK)
    run.cancel()
    return run


def test_a_killed_worker_shows_as_failed_and_a_restart_gives_the_same_draws(start, inputs):
    run = start(QUICK)
    reaches(run, "running")
    worker_of(run).kill()
    status = settled(run)
    assert status.state == "failed" and "killed" in status.message
    with pytest.raises(InputError, match="has not finished"):
        run.posterior()

    run.restart()
    assert settled(run).finished
    spec, _, design = inputs
    assert (run.posterior().draws["r2"] == run_fit(spec, design, QUICK).draws["r2"]).all()
    assert list(run.files()) == list(layout.FILES)
    wait_until(lambda: run.job("fit").worker is None)
    run.restart()
    assert run.job("fit").worker is None


@posix_only
@pytest.mark.parametrize(("sent", "words"), [("SIGTERM", "SIGTERM"), ("SIGSEGV", "Segmentation fault")])
def test_the_reason_for_a_failure_is_given(start, sent, words):
    run = start(ENDLESS)
    reaches(run, "running")
    worker_of(run).send_signal(getattr(signal, sent))
    status = settled(run)
    assert status.state == "failed" and words in status.message


def test_cancel_leaves_no_process(start):
    run = start(ENDLESS.replace(cores=2))
    wait_until(lambda: (progress := run.status().progress) and progress.stage != "Tuning" and progress.done)
    processes = family(worker_of(run).pid)
    assert len(processes) >= 3
    run.cancel()
    assert living(processes) == []
    assert run.status().state == "cancelled"


def test_a_double_click_starts_one_fit(start, store):
    with ThreadPoolExecutor(3) as clicks:
        ids = {run.id for run in clicks.map(start, [ENDLESS] * 3)}
    assert [run.id for run in store.runs()] == list(ids)
    store.runs()[0].restart()
    assert len(store.queue.tickets()) == 1


def test_fits_beyond_the_cores_wait_their_turn(start, store, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    first, second, third = (start(ENDLESS.replace(seed=seed)) for seed in range(3))
    reaches(first, "running")
    wait_until(lambda: (second.status().ahead, third.status().ahead) == (1, 2))
    assert second.status().state == third.status().state == "queued"

    monkeypatch.setattr(queue, "MAX_JOBS", 3)
    with pytest.raises(InputError, match="waiting already"):
        start(ENDLESS.replace(seed=9))
    assert len(store.runs()) == 3

    worker_of(first).kill()
    reaches(second, "running")
    wait_until(lambda: third.status().ahead == 1)
    waiting = worker_of(third)
    third.delete()
    assert living([waiting]) == [] and not third.folder.exists()


@posix_only
def test_a_fit_outlives_the_server_that_started_it(start):
    run = prepared(start)
    script = SERVER.format(prelude="import os", ending="os.killpg(0, 9)")
    assert run_python("-c", script, run.folder, start_new_session=True).returncode == -signal.SIGKILL
    assert settled(run).finished


@posix_only
def test_a_full_disk_fails_the_run_in_words_and_harms_no_other(start, finished):
    before, run = contents(finished.folder), prepared(start)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))"
    assert run_python("-B", "-c", SERVER.format(prelude=limit, ending=""), run.folder).returncode == 0
    status = settled(run)
    assert status.state == "failed" and "Free some disk space" in status.message
    assert {path.name for path in run.folder.iterdir()} == {*layout.INPUTS, layout.JOBS}
    assert contents(finished.folder) == before and finished.status().finished


KILLED_WHILE_SAVING = """
import os, sys, r2d2core
from r2d2core.base import files

def die_at_the_fourth(source, target, count=[]):
    source.replace(target)
    count += [target] * (target.parent.samefile(sys.argv[1]) == (sys.argv[2] == "new files"))
    if len(count) == 4:
        os._exit(9)

files.move = die_at_the_fourth
r2d2core.load(sys.argv[1]).save(sys.argv[1], overwrite=True)
"""


@pytest.mark.parametrize("moving", ["old files", "new files"])
def test_a_kill_during_a_write_never_leaves_a_run_that_looks_finished(finished, moving):
    assert run_python("-c", KILLED_WHILE_SAVING, finished.folder, moving).returncode == 9
    assert finished.status().state in ("failed", "damaged")
    finished.delete()
    assert not finished.folder.exists()


def test_a_reused_process_id_is_not_taken_for_the_worker(start):
    run = prepared(start)
    job = run.job("fit")
    (job.folder / "outcome.json").unlink()
    (job.folder / "job.json").write_text(f'{{"pid": {psutil.Process().pid}, "token": "0123456789abcdef"}}')
    assert run.status().state == "failed"
    run.cancel()  # It would end this very process if it went by the id alone.


def test_other_jobs_use_the_same_mechanism_and_leave_the_run_finished(finished):
    job = finished.job("something-else")
    assert not job.exists
    job.start("no-such-kind", {"rows": 3})
    status = settled(job)
    assert status.state == "failed" and "no-such-kind" in status.message
    assert job.parameters == {"rows": 3} and finished.status().finished
    with pytest.raises(ValueError, match="cannot name a job"):
        finished.job("../elsewhere")
