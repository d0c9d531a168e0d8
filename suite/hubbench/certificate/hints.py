"""The arrays of a certificate, read from a file that nobody vouches for. docs/certificates.md lists them."""

import zipfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from hubbench.certificate.trees import Forest
from hubbench.errors import InputError
from hubbench.hub import Array

FORMAT = 1
MOST_BYTES = 10**9
"""Unpacked. A year with monthly peaks has about a seventh of that."""
_MOST_NODES, _MOST_PLANES, _MOST_BREAKPOINTS, _MOST_SWITCHES, _LARGEST = 2047, 255, 4096, 4, 1e60
"""Of a step's tree, a leaf, a curve and a programme, so that arrays stay small; and a number that cannot overflow."""

_REAL = "flows on levels sizes breakpoints multipliers branch_value leaf_multipliers stage_value stage_multipliers"
_WHOLE = (
    "format breakpoint_counts part_lengths states branch_sizes branch_variable branch_child leaves leaf_trees "
    "stage_sizes stage_variable stage_child stage_planes"
)
_DIMENSIONS = {"flows": 2, "on": 2, "levels": 3, "leaves": 2, "stage_multipliers": 2}
Hints = SimpleNamespace


class Misfit(InputError):
    """The arrays do not fit the case, or one another."""


def require(fits: Any, what: str) -> None:
    if not fits:
        raise Misfit(f"the arrays do not fit this case or one another, in {what}.")


def read(path: Path) -> dict[str, Array]:
    """Nothing is unpacked before its size is known, and nothing is unpickled."""
    try:
        with path.open("rb") as raw, np.lib.npyio.NpzFile(raw, allow_pickle=False) as file:
            members = file.zip.infolist()  # type: ignore[union-attr]
            if sum(m.file_size if m.compress_type <= zipfile.ZIP_DEFLATED else np.inf for m in members) <= MOST_BYTES:
                return {name: np.asarray(file[name]) for name in f"{_REAL} {_WHOLE}".split() if name in file}
    except Exception as error:  # a damaged archive raises errors of a dozen kinds
        cause = getattr(error, "strerror", None) or "it is damaged, or is no .npz file of plain arrays"
        raise Misfit(f"{cause}.") from None
    raise Misfit(f"it may unpack to more than {MOST_BYTES:,} bytes.")


def hints_of(arrays: dict[str, Array]) -> Hints:
    """Test all that can be tested without the case."""
    require(8 * sum(array.size for array in arrays.values()) <= 2 * MOST_BYTES, "their size")
    if arrays.get("format", np.empty(0)).tolist() != [FORMAT]:
        raise Misfit(f"it is no certificate of format {FORMAT}.")
    h = Hints(**{name: _numbers(name, arrays.get(name, np.array(None))) for name in f"{_REAL} {_WHOLE}".split()})
    h.branches = Forest(h.branch_sizes, h.branch_variable, h.branch_value, h.branch_child)
    h.stages = Forest(h.stage_sizes, h.stage_variable, h.stage_value, h.stage_child)
    require(h.breakpoint_counts.max(initial=0) <= _MOST_BREAKPOINTS, "breakpoint_counts")
    require(np.all(h.part_lengths > 0) and len(h.part_lengths) == len(h.branch_sizes), "part_lengths")
    require(h.branches.is_whole() and h.leaves.shape == (len(h.branch_child), 3), "the branches")
    require(len(set(h.states[2:])) == len(h.states[2:]) <= _MOST_SWITCHES, "states")
    require(h.stages.is_whole() and 0 < h.stage_sizes.max(initial=0) <= _MOST_NODES, "the steps' trees")
    require(np.array_equal(h.stage_planes > 0, h.stage_child == 0), "stage_planes")
    require(h.stage_planes.max() <= _MOST_PLANES and h.stage_planes.sum() == len(h.stage_multipliers), "stage_planes")
    require(np.all(h.leaf_trees < len(h.stage_sizes)), "leaf_trees")
    return h


def _numbers(name: str, array: Array) -> Array:
    if array.dtype.kind not in "iuf" or array.ndim != _DIMENSIONS.get(name, 1):
        raise Misfit(f"{name} is missing, or is no array of numbers with {_DIMENSIONS.get(name, 1)} dimensions.")
    if not np.all(np.abs(values := array.astype(float)) <= _LARGEST):
        raise Misfit(f"{name} holds NaN, or a number that is too large.")
    if name in _WHOLE.split() and not np.array_equal(values, np.floor(values).clip(0, 2**31)):
        raise Misfit(f"{name} must hold whole numbers from 0 up.")
    return values.astype(int) if name in _WHOLE.split() else values
