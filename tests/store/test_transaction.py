import os
import shutil
import threading
import time
from itertools import count

import pytest

from linkspark import LinksparkError
from linkspark.store import lease
from linkspark.store.files import Location
from linkspark.store.transaction import read_summary, transaction

FILLED = b"query,src,dst,sign\n1,a,b,+\n"


class Killed(BaseException):
    pass


def write(folder, version):
    with transaction(folder) as change:
        for name in ("model/a", "model/b", "predictions/a", f"predictions/{version}"):
            (change.staged / name).write_bytes(version.encode())
        (change.staged / "queries.csv").write_bytes(b"query,src,dst,sign\n")
        change.commit({"linkspark": version, "format_version": 1})


def versions(path):
    files = [*path.glob("model/*"), *path.glob("predictions/*")]
    return len(files), {file.read_text() for file in files}


def dying_at(step, monkeypatch, folder):
    """Write with nothing reaching the disk from `step` on. Return whether it got that far."""
    steps = count()
    with monkeypatch.context() as patch:
        for name in ("write_bytes", "rename", "delete", "delete_if_empty"):

            def act(*arguments, real=getattr(Location, name)):  # noqa: B008
                if next(steps) >= step:
                    raise Killed
                return real(*arguments)

            patch.setattr(Location, name, act)
        try:
            write(folder, "new")
        except Killed:
            return True
    return False


def test_death_at_any_step_leaves_one_whole_result_or_a_marked_folder(tmp_path, monkeypatch):
    write(Location.of(tmp_path / "start"), "old")
    (tmp_path / "start/queries.csv").write_bytes(FILLED)
    seen = set()
    for step in count():
        path = shutil.copytree(tmp_path / "start", tmp_path / str(step))
        folder = Location.of(path)
        died = dying_at(step, monkeypatch, folder)
        state = (read_summary(folder) or {}).get("linkspark")
        seen.add(state)
        assert versions(path) == (4, {state}) if state else (path / "_unfinished").is_dir()

        with monkeypatch.context() as patch:
            patch.setattr(lease, "_running", lambda process: False)
            with transaction(folder):
                assert versions(path) == (4, {read_summary(folder)["linkspark"]})
        assert not (path / "_unfinished").exists()
        assert [file.read_bytes() for file in path.rglob("*.csv")].count(FILLED) == 1
        if not died:
            break
    assert seen == {"old", None, "new"}


def test_writers_that_start_together_never_overlap(tmp_path):
    inside, crowds, refused = [], [], []

    def contend():
        try:
            with transaction(Location.of(tmp_path)):
                inside.append(1)
                time.sleep(0.2)
                crowds.append(len(inside))
                inside.pop()
        except LinksparkError as error:
            refused.append(str(error))

    threads = [threading.Thread(target=contend) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert set(crowds) == {1}
    assert len(crowds) + len(refused) == 3


def test_a_lease_from_another_machine_holds_while_it_is_renewed(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.5)
    theirs = tmp_path / "_unfinished" / "elsewhere-1-0.lease"
    theirs.parent.mkdir()
    stop = threading.Event()

    def renew():
        while not stop.wait(0.05):
            theirs.touch()

    theirs.touch()
    renewer = threading.Thread(target=renew)
    renewer.start()
    try:
        with pytest.raises(LinksparkError, match="Another linkspark run"):
            write(Location.of(tmp_path), "mine")
    finally:
        stop.set()
        renewer.join()
    os.utime(theirs, (0, 0))
    write(Location.of(tmp_path), "mine")
    assert versions(tmp_path) == (4, {"mine"})


def test_a_run_that_lost_its_lease_cannot_commit(tmp_path):
    with transaction(Location.of(tmp_path)) as change:
        next(tmp_path.rglob("*.lease")).unlink()
        with pytest.raises(LinksparkError, match="took over"):
            change.commit({})
    assert not list(tmp_path.iterdir())
