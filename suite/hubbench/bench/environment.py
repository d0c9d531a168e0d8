"""The versions and hardware that a figure was measured with."""

import contextlib
import os
import platform
import re
import subprocess
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

from hubbench.backends.inventory import version_of
from hubbench.errors import UnavailableError
from hubbench.options import default_backends


def versions(backends: Iterable[str] = ()) -> dict[str, str | None]:
    """A missing solver has the version None."""
    found: dict[str, str | None] = {"python": platform.python_version()}
    found |= {package: version(package) for package in ("hubbench", "numpy", "scipy")}
    for backend in dict.fromkeys((*default_backends(), *backends)):
        try:
            found[backend] = version_of(backend)
        except UnavailableError:
            found[backend] = None
    return found


@cache
def hardware() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return {
        "cpu": model[1] if model else platform.processor() or platform.machine(),
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
    }


def usable_memory_mb(root: Path = Path("/")) -> float:
    """The machine's memory, or the limit of the container or batch job (its control group) if that is less."""
    limits = [psutil.virtual_memory().total]
    try:
        groups = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        groups = []
    for _, controllers, group in (line.split(":", 2) for line in groups):
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")  # version 1 or 2
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):  # a container sees its own group at the top
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                limits.append(int((root / "sys/fs/cgroup" / mount / folder / name).read_text()))
    return float(min(limits) / 2**20)


def describe(machine: dict[str, Any]) -> str:
    return f"{machine['cpu']}, {machine['cores']} cores, {machine['memory_gb']} GiB, {machine['system']}"


def commit() -> str | None:
    """The commit of hubbench itself, where it runs from a checkout or was installed from a git URL."""
    from importlib.metadata import distribution

    root = Path(__file__).resolve().parents[3]
    if (root / ".git").exists() and (root / "suite").is_dir():
        try:
            ask = ["git", "-C", str(root)]
            head = subprocess.check_output(
                [*ask, "rev-parse", "--short=12", "HEAD"], text=True, stderr=subprocess.DEVNULL
            )
            changed = subprocess.check_output([*ask, "status", "--porcelain", "suite"], text=True)
        except (OSError, subprocess.CalledProcessError):
            return None
        return head.strip() + "-modified" * bool(changed)
    origin = re.search(r'"commit_id": "(\w{12})', distribution("hubbench").read_text("direct_url.json") or "")
    return origin[1] if origin else None
