"""A result folder on disk, format 1. docs/sweeps.md describes its files."""

import hashlib
import json
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from hubbench.bench.plan import Task, digest
from hubbench.clock import INTERRUPT
from hubbench.errors import InputError
from hubbench.options import NO_TIME_LIMIT
from hubbench.writing import naming, write_whole

FORMAT = 1
_MANIFEST, _RECORDS, _RENDERED, _LOCK, _PART = "run.json", "records.jsonl", ".rendered.json", ".lock", ".part"

Record = dict[str, Any]


class Folder:
    """Reading needs no lock. Writing is for the holder of `Folder.locked` alone."""

    def __init__(self, path: Path) -> None:
        self.path = path
        manifest = path / _MANIFEST
        if not manifest.is_file():
            raise InputError(f"{path}: not a result folder: it has no {_MANIFEST}.")
        self.manifest = _parse(manifest.read_bytes(), str(manifest))
        version = self.manifest.get("hubbench_run")
        if version != FORMAT:
            cause = "was not written by hubbench" if version is None else f"has format {version}. Upgrade hubbench"
            raise InputError(f"{manifest}: {cause}.")
        if missing := {"invocations", "cases", "rows"} - set(self.manifest):
            raise InputError(f"{manifest}: damaged: {min(missing)!r} is missing.")
        for invocation in self.manifest["invocations"]:
            if isinstance(invocation, dict) and invocation.get("time_limit", 0) is None:
                invocation["time_limit"] = math.inf

    @classmethod
    @contextmanager
    def locked(cls, path: Path, *, create: bool = False) -> Iterator["Folder"]:
        """The system frees the lock when its holder dies, so a killed run leaves none behind."""
        if create and not (path / _MANIFEST).exists():
            if path.is_file() or (path.is_dir() and {p.name for p in path.iterdir()} - {_LOCK, _PART, _MANIFEST}):
                raise InputError(f"{path}: exists, and is not a result folder. Give --out a new or empty folder.")
            path.mkdir(parents=True, exist_ok=True)
        else:
            cls(path)
        lock = FileLock(path / _LOCK)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(f"{path}: another hubbench is writing to this folder.") from None
        try:
            if not (path / _MANIFEST).exists():
                empty = {"hubbench_run": FORMAT, "invocations": [], "cases": {}, "rows": {}}
                _replace(path, _MANIFEST, _pretty(empty))
            yield cls(path)
        finally:
            lock.release()

    def records(self) -> dict[str, Record]:
        """Every stored record by its key. A last line that a crash cut short is no record."""
        path = self.path / _RECORDS
        lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
        records = [_parse(line, f"{path}, line {n}") for n, line in enumerate(lines, 1) if line.strip()]
        if not all(isinstance(record.get("key"), str) and "status" in record for record in records):
            raise InputError(f"{path}: damaged: a line is not a record.")
        return {record["key"]: record for record in records}

    def begin(self, invocation: dict[str, Any], tasks: Sequence[tuple[Task, str, bool]]) -> int:
        """Enter a command and its tasks, each with its key and whether it is a row of the results.

        A task takes the place of an earlier one with its identity, and a changed case of all its earlier
        rows. Their records stay in the file. Returns the command's number.
        """
        manifest = self.manifest
        for name, text in {task.case: task.text for task, _, _ in tasks}.items():
            stem = re.sub(r"[^\w.-]", "_", name)[:100]
            file = f"cases/{digest(text)[:8]}/{stem}.toml"
            if not (self.path / file).exists():
                _replace(self.path, file, text.encode())
            if manifest["cases"].get(name) != file:
                manifest["rows"] = {slot: row for slot, row in manifest["rows"].items() if json.loads(slot)[0] != name}
            manifest["cases"][name] = file
        if scenarios := {task.case: task.scenario._asdict() for task, _, _ in tasks if task.scenario}:
            manifest["scenarios"] = manifest.get("scenarios", {}) | scenarios
        for task, key, shown in tasks:
            manifest["rows"][task.slot] = {
                "key": key,
                "shown": shown or manifest["rows"].get(task.slot, {}).get("shown", False),
            }
        if invocation.get("time_limit", 0) >= NO_TIME_LIMIT:
            invocation = invocation | {"time_limit": math.inf}
        if invocation not in manifest["invocations"]:
            manifest["invocations"].append(invocation)
        # JSON has no infinity, so no time limit is stored as null.
        invocations = [
            i | {"time_limit": None} if i.get("time_limit") == math.inf else i for i in manifest["invocations"]
        ]
        _replace(self.path, _MANIFEST, _pretty(manifest | {"invocations": invocations}))
        path = self.path / _RECORDS
        if path.exists() and not (stored := path.read_bytes()).endswith(b"\n"):
            os.truncate(path, stored.rfind(b"\n") + 1)
        return int(manifest["invocations"].index(invocation))

    def store(self, record: Record, schedule: str | None) -> None:
        if INTERRUPT.is_set():  # a solve that Ctrl-C cut off is no measurement
            raise KeyboardInterrupt
        if schedule is not None:
            record = record | {"schedule": f"schedules/{record['key']}.csv"}
            _replace(self.path, record["schedule"], schedule.encode())
        if (certificate := record.get("certificate")) is not None:
            record = record | {"certificate": f"certificates/{record['key']}.npz"}
            _replace(self.path, record["certificate"], certificate)
        with naming(self.path / _RECORDS), (self.path / _RECORDS).open("ab") as file:
            file.write(json.dumps(record, allow_nan=False).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())

    def publish(self, files: dict[str, bytes]) -> list[str]:
        return publish(self.path, files)

    def figure_formats(self) -> tuple[str, ...]:
        """Those beside SVG in which the last rendering wrote its figures."""
        drawn = {Path(name).suffix for name in _rendered(self.path) if name.startswith("figures/")}
        return tuple(kind for kind in ("pdf", "png") if f".{kind}" in drawn)


def publish(folder: Path, files: dict[str, bytes]) -> list[str]:
    """Write rendered files. One that the user has put there or edited is renamed first; returns those.

    A file of an earlier rendering that is not among them is deleted, unless the user has edited it.
    """
    ours, kept = _rendered(folder), []
    for name, content in files.items():
        path = folder / name
        if path.exists() and (found := path.read_bytes()) != content and _checksum(found) != ours.get(name):
            names = (path.with_name(f"{path.stem}.kept{n}{path.suffix}") for n in count(1))
            kept.append(path.rename(next(p for p in names if not p.exists())).name)
        _replace(folder, name, content)
        ours[name] = _checksum(content)
    for name in set(ours) - set(files):
        path, checksum = folder / name, ours.pop(name)
        inside = path.resolve().is_relative_to(folder.resolve())  # a folder may come from anyone
        if inside and path.is_file() and _checksum(path.read_bytes()) == checksum:
            path.unlink()
    _replace(folder, _RENDERED, _pretty(ours))
    return kept


def _rendered(folder: Path) -> dict[str, Any]:
    ledger = folder / _RENDERED
    return _parse(ledger.read_bytes(), str(ledger)) if ledger.exists() else {}


def _parse(raw: bytes, place: str) -> dict[str, Any]:
    try:
        parsed = json.loads(raw)
    except ValueError as error:
        raise InputError(f"{place}: damaged: {error}.") from None
    if not isinstance(parsed, dict):
        raise InputError(f"{place}: damaged: not a JSON object.")
    return parsed


def _pretty(document: dict[str, Any]) -> bytes:
    return json.dumps(document, indent=1).encode() + b"\n"


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _replace(folder: Path, name: str, content: bytes) -> None:
    """A result folder may come from anyone, so a link in the way is replaced and not followed."""
    (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
    if path.is_symlink():
        path.unlink()
    write_whole(path, content, folder / _PART)
