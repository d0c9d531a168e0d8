"""Cost and time differences between two runs."""

from typing import NamedTuple

from hubbench.bench.folder import Record
from hubbench.bench.plan import IDENTITY
from hubbench.bench.results import Results
from hubbench.bench.statistics import contradict
from hubbench.errors import InputError

_NOISE_SECONDS = 0.25


class Difference(NamedTuple):
    before: Record
    after: Record
    regressions: list[str]


def compare(before: Results, after: Results, slowdown: float) -> tuple[list[Difference], int, int]:
    """The solves that both runs hold, and how many only the first or only the second holds."""
    if not slowdown >= 1:
        raise InputError(f"slowdown: {slowdown} is not a factor of 1 or more.")
    old, new = _by_identity(before, IDENTITY), _by_identity(after, IDENTITY)
    if not old.keys() & new.keys():  # a run with reductions beside one without
        old, new = _by_identity(before, IDENTITY[:-1]), _by_identity(after, IDENTITY[:-1])
    shared = [identity for identity in old if identity in new]
    if not shared:
        raise InputError(f"{before.path} and {after.path} have no solve in common.")
    differences = []
    for identity in shared:
        found = _regressions(old[identity], new[identity], slowdown)
        case = identity[0]
        if found and before.manifest["cases"][case] != after.manifest["cases"][case]:
            found.append("the case was edited")
        differences.append(Difference(old[identity], new[identity], found))
    return differences, len(old) - len(shared), len(new) - len(shared)


def _by_identity(results: Results, names: tuple[str, ...]) -> dict[tuple, Record]:
    return {
        (*(row[name] for name in names), row.get("rolling"), row.get("advance"), row.get("perfect_forecast")): row
        for row in (*results.rows, *results.rolled)
    }


def _regressions(old: Record, new: Record, slowdown: float) -> list[str]:
    if old["cost"] is None:
        return []
    if new["cost"] is None or (old["status"] == "optimal" and new["status"] != "optimal"):
        return [f"{old['status']} became {new['status']}"]
    found = []
    unproven = new["lower_bound"] is None and new["cost"] - old["cost"] > 1e-6 * abs(old["cost"])
    if contradict(old, new) or unproven:
        found.append("cost differs beyond the gap")
    if new["seconds"] > slowdown * old["seconds"] and new["seconds_min"] > old["seconds_max"] + _NOISE_SECONDS:
        found.append("slower")
    return found
