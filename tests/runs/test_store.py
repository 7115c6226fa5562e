import json
import shutil

import pytest

from r2d2core.base.errors import InputError
from r2d2core.runs import layout
from r2d2core.runs.home import serves_others
from r2d2core.runs.record import fingerprint
from r2d2core.runs.store import visitor_folder, visitor_store
from r2d2core.tables.reading import read_table
from tests.runs.helpers import FORMAT_1, QUICK


def edit_record(folder, **changes):
    path = folder / layout.RECORD
    path.write_text(json.dumps(json.loads(path.read_bytes()) | changes))


def test_runs_are_listed_newest_first_and_can_be_renamed_and_deleted(store, finished):
    edit_record(shutil.copytree(FORMAT_1, store.folder / "later"), created="2999-01-01T00:00:00Z")
    assert [run.id for run in store.runs()] == ["later", "earlier"]

    finished.rename("  ../A new\nname ")
    assert store.get("earlier").name == "../A new name" and finished.status().finished
    with pytest.raises(InputError, match="empty"):
        finished.rename(" ")

    store.get("later").delete()
    assert [path.name for path in store.folder.iterdir()] == ["earlier"]


def test_other_files_and_folders_are_neither_listed_nor_deleted(store, finished):
    (store.folder / "thesis").mkdir()
    (store.folder / "thesis" / "run.json").write_text("{}")
    (finished.folder / "notes.txt").write_text("mine")
    assert [run.id for run in store.runs()] == ["earlier"]
    finished.delete()
    assert store.runs() == []
    assert [path.name for path in finished.folder.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize("name", [layout.RECORD, layout.RESULT, *layout.NEEDED])
@pytest.mark.parametrize("damage", ["removed", "cut short", "overwritten"])
def test_a_damaged_run_says_so_and_does_not_break_the_list(store, finished, name, damage):
    path = shutil.copytree(FORMAT_1, store.folder / "broken") / name
    content = path.read_bytes()
    if damage == "removed":
        path.unlink()
    else:
        path.write_bytes(content[: len(content) // 2] if damage == "cut short" else b"[" * len(content))
    states = {run.id: run.status().state for run in store.runs() if run.name}
    assert states["earlier"] == "finished"
    assert states["broken"] == "damaged" or (damage == "overwritten" and name in layout.NEEDED)
    with pytest.raises(InputError, match="This run is damaged"):
        store.get("broken").posterior(), store.get("broken").table()


def test_a_newer_run_asks_for_an_upgrade(store, finished):
    edit_record(finished.folder, format=layout.FORMAT + 1, spec={"a setting to come": 1})
    (run,) = store.runs()
    assert run.status().state == "newer" and run.name == "Simulated, for tests"
    with pytest.raises(InputError, match="Upgrade"):
        run.posterior()


def test_a_visitor_reaches_only_their_own_runs(tmp_path, monkeypatch, finished):
    monkeypatch.setenv("R2D2_RUNS", str(finished.folder.parent))
    mine, theirs = (visitor_store(visitor, shared=True) for visitor in ("a" * 32, "b" * 32))
    run = theirs.import_zip(finished.zip_bytes())
    assert len(run.id) == 32 and theirs.get(run.id).folder == run.folder
    assert mine.runs() == [] and mine.queue == theirs.queue
    mine.folder.mkdir(parents=True)
    for guess in (run.id, str(run.folder), f"../../{theirs.folder.parent.name}/runs/{run.id}", "../../../earlier", ""):
        with pytest.raises(InputError, match="not here"):
            mine.get(guess)
    assert visitor_folder("../..").parent == visitor_folder("a" * 32).parent
    assert "a" * 32 not in str(mine.folder)
    assert [run.id for run in visitor_store("a" * 32, shared=False).runs()] == ["earlier"]


def test_visitors_are_kept_apart_on_any_address_but_ones_own(monkeypatch):
    monkeypatch.delenv("R2D2_SHARED", raising=False)
    assert not any(map(serves_others, ("127.0.0.1", "localhost", "::1")))
    assert all(map(serves_others, (None, "", "0.0.0.0", "127.0.0.2")))
    monkeypatch.setenv("R2D2_SHARED", "1")
    assert serves_others("127.0.0.1")


def test_the_fingerprint_changes_only_with_what_changes_the_draws(inputs, finished):
    spec, table, _ = inputs
    same = fingerprint(spec, QUICK, table)
    assert fingerprint(spec, QUICK.replace(cores=2), table) == same
    assert fingerprint(spec.replace(a=2), QUICK, table) != same
    assert fingerprint(spec, QUICK.replace(seed=2), table) != same
    assert fingerprint(spec, QUICK, read_table(table.frame.assign(y=table.frame["y"] + 1))) != same
