"""Files that are written whole or not at all."""

import errno
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from hubbench.errors import InputError


def write_whole(path: Path, content: bytes, part: Path | None = None) -> None:
    """A reader, or a run after a crash or a full disk, sees the old file or the new one. `part` holds it meanwhile."""
    with naming(path):
        if _is_stream(path):
            path.write_bytes(content)
            return
        target = path.resolve()  # a link stays one
        try:
            with _staged(target, content, part) as staged:
                if target.exists():
                    with suppress(OSError):  # not every file system has modes
                        shutil.copymode(target, staged)
                staged.replace(target)
        except OSError as error:
            if not _stays_in_place(target, error):
                raise
            _overwrite(target, content)


def require_new(*paths: Path) -> None:
    if taken := [str(path) for path in paths if os.path.lexists(path)]:
        verb = "exists" if len(taken) == 1 else "exist"
        raise InputError(f"{', '.join(taken)}: {verb} already, and nothing was written. Choose another name.")


def write_new(files: Mapping[Path, str]) -> None:
    """All of the files or none, and never over one that exists."""
    require_new(*files)
    claimed = []
    try:
        for path, text in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(exist_ok=False)
            claimed.append(path)
            write_whole(path, text.encode(errors="replace"))
    except BaseException:
        for path in claimed:
            path.unlink()
        raise


def require_writable(path: Path, ours: bytes) -> None:
    """Refuse, before any solving, a place that cannot be written or a file that does not begin like `ours`."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: {'this is a folder' if path.is_dir() else 'its folder does not exist'}.")
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if not re.match(ours, file.read(1_000_000)):
                raise InputError(f"{path}: exists, and hubbench did not write it. Choose another name, or delete it.")
    probe(path)


def probe(path: Path) -> None:
    """Raise the error that writing there would, if the place cannot be written or has no room at all."""
    with naming(path):
        if _is_stream(path):
            return
        if (target := path.resolve()).exists():
            target.open("r+b").close()
        try:
            with _staged(target, b"?"):
                pass
        except OSError as error:
            if not _stays_in_place(target, error):
                raise


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """The system's error for a full disk names no file, and that for a staged file names the wrong one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


@contextmanager
def _staged(target: Path, content: bytes, part: Path | None = None) -> Iterator[Path]:
    part = part or target.with_name(f".hubbench-{uuid4().hex[:8]}.part")
    try:
        with part.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        yield part
    finally:
        with suppress(OSError):
            part.unlink()


def _is_stream(path: Path) -> bool:
    """Such as a pipe, or /dev/stdout wherever that leads."""
    return path.exists() and (not path.is_file() or path.absolute().parent in (Path("/dev"), Path("/dev/fd")))


def _stays_in_place(target: Path, error: OSError) -> bool:
    """Whether this is a file that cannot be replaced: in a folder that takes no new one, or mounted by itself."""
    return target.is_file() and error.errno in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY)


def _overwrite(target: Path, content: bytes) -> None:
    """The file first grows to its new length, so that a full disk shows while the old content is whole."""
    length = target.stat().st_size
    try:
        with target.open("ab") as file:
            file.write(content[length:])
    except OSError:
        os.truncate(target, length)
        raise
    with target.open("r+b") as file:
        file.write(content)
        file.truncate()
