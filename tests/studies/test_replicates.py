"""A batch carries on from its journal, and never mixes outcomes that do not belong together."""

import pytest

from r2d2core.base.errors import InputError
from r2d2core.studies.options import CalibrationOptions, StudyOptions
from r2d2core.studies.replicates import JOURNAL, replicate_rng, run_replicates

KEYS = [("a", number) for number in range(5)]


def run(out, calls, options=None, progress=None, **keywords):
    def work(options, key):
        calls.append(key)
        return {"value": replicate_rng(options.seed, *key).random()}

    return run_replicates(work, options or StudyOptions(cores=1), KEYS, out, progress, **keywords)


def test_an_interrupted_batch_does_only_what_is_left(tmp_path):
    def interrupt(progress):
        if progress.done == 2:
            raise KeyboardInterrupt

    calls = []
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, calls, progress=interrupt)
    resumed = run(tmp_path, calls)
    assert calls == KEYS
    assert resumed == run(None, [])
    assert len({outcome["value"] for outcome in resumed}) == len(KEYS)


def test_a_line_cut_short_is_done_again(tmp_path):
    whole, calls = run(tmp_path, []), []
    journal = (tmp_path / JOURNAL).read_bytes()
    (tmp_path / JOURNAL).write_bytes(journal[:-9])
    assert run(tmp_path, calls) == whole
    assert calls == KEYS[-1:]
    assert (tmp_path / JOURNAL).read_bytes() == journal


@pytest.mark.parametrize(
    ("options", "was"),
    [
        (StudyOptions(seed=2, cores=1), "seed = 1"),
        (StudyOptions(target_ess=50, cores=1), "target_ess = 1000"),
        (CalibrationOptions(cores=1), "kind = study"),
    ],
)
def test_other_options_are_refused_unless_starting_afresh(tmp_path, options, was):
    run(tmp_path, [])
    with pytest.raises(InputError, match=f"begun with {was}.*--overwrite"):
        run(tmp_path, [], options)
    calls = []
    run(tmp_path, calls, options, overwrite=True)
    assert calls == KEYS


@pytest.mark.parametrize("content", [b"", b"[1]\n", b"\xff\xfe\n", b'{}\n{"key": 1}\n'])
def test_a_damaged_journal_is_reported_and_kept(tmp_path, content):
    (tmp_path / JOURNAL).write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        run(tmp_path, [])
    assert (tmp_path / JOURNAL).read_bytes() == content


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="already holds files"):
        run(tmp_path, [])
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_two_batches_cannot_share_a_folder(tmp_path):
    with pytest.raises(InputError, match="Another process is working"):
        run(tmp_path, [], progress=lambda _: run(tmp_path, []))


def test_a_failed_fit_is_named_and_not_left_out():
    def work(options, key):
        raise InputError("It is singular.")

    with pytest.raises(InputError, match="The fit 'a 0' failed. It is singular."):
        run_replicates(work, StudyOptions(cores=1), KEYS, None, None)
