"""Every output is written whole or not at all, and a place that cannot be written is found before the solve."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from hubbench import writing

resource = pytest.importorskip("resource")


def with_room(folder, size, *arguments, **streams):
    """Run the command where no file can grow beyond this size, as on a full disk."""

    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    command = [sys.executable, "-B", "-m", "hubbench", *arguments]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    done = subprocess.run(command, cwd=folder, text=True, preexec_fn=limit, check=False, **streams)
    assert done.returncode == 2 and "Traceback" not in done.stderr and "Exception" not in done.stderr, done.stderr
    return done


@pytest.mark.parametrize("room", [0, 500])
def test_a_schedule_on_a_full_disk(tmp_path, room):
    (tmp_path / "out.csv").write_bytes(earlier := b"step,a->b\n" * 99)
    done = with_room(tmp_path, room, "solve", "huang2019", "--method", "lp", "--schedule", "out.csv")
    assert "error: out.csv: " in done.stderr and ("264.440" in done.stdout) == bool(room)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"out.csv": earlier}


@pytest.mark.parametrize("arguments", [("new", "plant"), ("export", "huang2019", "model.mps", "--method", "lp")])
def test_other_outputs_leave_nothing(tmp_path, arguments):
    with_room(tmp_path, 500, *arguments)
    assert not list(tmp_path.iterdir())


def test_a_full_standard_output_is_named(tmp_path):
    with (tmp_path / "out").open("w") as file:
        assert "error: standard output" in with_room(tmp_path, 10, "list", stdout=file).stderr


def test_a_link_and_a_mode_stay(tmp_path):
    (target := tmp_path / "target").write_text("old")
    target.chmod(0o640)
    (link := tmp_path / "link").symlink_to(target)
    writing.write_whole(link, b"new")
    assert link.is_symlink() and (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)


@pytest.mark.parametrize("content", [b"no", b"much longer"])
def test_a_file_that_cannot_be_replaced_is_overwritten(tmp_path, monkeypatch, content):
    def mounted(*_):
        raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))

    (path := tmp_path / "file").write_text("earlier")
    monkeypatch.setattr(Path, "replace", mounted)
    writing.write_whole(path, content)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [content]
