"""Whatever a file holds, it is refused or gives a bound below the oracle's optimum."""

import io
import zipfile
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hubbench
import oracle
from hubbench.certificate import hints
from hubbench.certificate.confirming import confirmed
from hubbench.search.horizons import Horizon
from plants import mixed, random_plant
from witness import arrays_of, derived, is_above

PLANTS = {"sized": (1, True), "billed": (14, False), "ruled": (9, False)}
"""Seeds whose true curves SCIP solves at once."""


def stepping_plant(scale=1.0):
    """An engine that starts and stops, a leaking tank and two billing periods: all that a dynamic programme holds."""
    grid = {"carrier": "power", "price": [90, 240, 60, 210, 150, 40], "peak_price": 0.08 * scale}
    outputs = {"power": {"efficiency": 0.35}, "heat": {"efficiency": 0.45}}
    tank = {"capacity": 260, "max_charge": 200, "max_discharge": 150, "loss_per_hour": 0.25, "initial_level": 40}
    return {
        "time": {"steps": 6},
        "inputs": {
            "grid": grid | {"peak_periods": [0, 0, 0, 0, 1, 1]},
            "gas": {"carrier": "gas", "price": 40},
            "district": {"carrier": "heat", "price": 160 * scale},
        },
        "outputs": {
            "load": {"carrier": "power", "demand": [150, 170, 130, 190, 160, 140]},
            "heating": {"carrier": "heat", "demand": (np.array([60, 40, 90, 30, 80, 50]) * scale).tolist()},
        },
        "converters": {
            "engine": {"input": "gas", "min_input": 330, "max_input": 420, "start_cost": 4, "outputs": outputs}
        },
        "storages": {"tank": {"carrier": "heat", "final_level": "free"} | tank},
    }


def case_of(name, scale=1.0):
    """With other prices and demands, but the same shape."""
    if name == "programme":
        return stepping_plant(scale)
    case = mixed(random_plant(PLANTS[name][0], sizing=PLANTS[name][1]), PLANTS[name][0])
    case["inputs"]["gas"]["price"] /= scale
    case["outputs"]["heating"]["demand"] = [scale * each for each in case["outputs"]["heating"]["demand"]]
    return case


@cache
def optimum(name, scale=1.0):
    return oracle.optimum(case_of(name, scale), "true")[1]


@cache
def honest(name):
    result = replace(hubbench.solve(hubbench.build_case(case_of(name)), "certified"), gap=1e-4)
    with pytest.MonkeyPatch.context() as patch:
        if name == "programme":
            patch.setattr(Horizon, "of", lambda steps: Horizon.LONG)
        return result._dispatch.hub, arrays_of(result)


def forged(array, random):
    array = array.astype(float)
    some = random.random(array.shape) < random.choice([0.02, 0.3, 1])
    largest = np.abs(array).max(initial=1)
    others = [
        array * random.normal(1, random.choice([1e-6, 1e-2, 1]), array.shape),
        array * random.choice([-1, 0, 2, 1e17, 1e-300]),
        array + random.integers(-2, 3, array.shape),
        random.permutation(array),
        random.integers(0, int(min(largest, 1e6)) + 1, array.shape),
    ]
    return np.where(some, others[random.integers(len(others))], array)


every_plant = pytest.mark.parametrize("name", [*PLANTS, "programme"])


@every_plant
def test_the_honest_file_comes_near_the_optimum(name):
    hub, arrays = honest(name)
    assert -1e-6 <= 1 - derived(hub, arrays) / optimum(name) <= (5e-2 if name == "programme" else 1e-4)
    assert arrays["leaves"][:, 2].any() == (name == "programme")


@every_plant
@settings(max_examples=60)
@given(seed=st.integers(0, 10**9), scale=st.sampled_from([1.0, 1.0, 0.7, 1.2]))
def test_changed_arrays_and_changed_cases_give_no_false_bound(name, seed, scale):
    random, (hub, arrays) = np.random.default_rng(seed), honest(name)
    hub = hub if scale == 1 else hubbench.build_case(case_of(name, scale))
    free = [key for key in arrays if not key.endswith(("child", "sizes", "planes", "format"))]
    chosen = random.choice(free if seed % 5 else [*arrays], random.integers(scale == 1, 4))
    arrays = arrays | {key: forged(arrays[key], random) for key in chosen}
    try:
        found = confirmed(hub, hints.hints_of(arrays))
    except hubbench.InputError:
        assert len(chosen)
    else:
        assert not is_above(derived(hub, arrays), optimum(name, scale))
        assert found.cost is None or not is_above(optimum(name, scale), found.cost + 1e-3)


@pytest.mark.parametrize("cells", [1, 2, 7, 100, 1000])
def test_a_programme_is_below_the_optimum_on_any_cells(cells):
    hub, arrays = honest("programme")
    leaves = arrays["leaves"].copy()
    leaves[:, 2] = cells * (leaves[:, 2] > 0)
    assert not is_above(derived(hub, arrays | {"leaves": leaves}), optimum("programme"))


@pytest.mark.parametrize("vast", [1e6, 1e12, 1e15, 1e18])
def test_vast_multipliers_that_cancel_gain_nothing_by_rounding(vast):
    """A total's two limits are equal, so the same price on both adds nothing in exact arithmetic."""
    grid, load = {"carrier": "power", "price": 1000}, {"carrier": "power", "demand": 7}
    case = {"time": {"steps": 1}, "inputs": {"grid": grid}, "outputs": {"load": load, "dump": {"carrier": "power"}}}
    hub = hubbench.build_case(case | {"totals": {"bought": {"per": {"grid": 1}, "min": 9, "max": 9}}})
    arrays = arrays_of(hubbench.solve(hub, "certified"))
    assert derived(hub, arrays) == pytest.approx(9)
    for top, own in ([vast, 0], [0, vast]), ([0, vast], [vast, 0]), ([vast, vast], [0, 0]):
        forgery = {"multipliers": np.array(top), "leaf_multipliers": arrays["leaf_multipliers"] + own}
        assert derived(hub, arrays | forgery) <= 9 * (1 + 1e-10)


def packed(arrays, **members):
    np.savez(content := io.BytesIO(), **{key: array for key, array in arrays.items() if key not in members})
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        for key, member in members.items():
            archive.writestr(f"{key}.npy", member)
    return content.getvalue()


def header(shape):
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue()


class Trap:
    def __reduce__(self):
        return pytest.fail, ("The file was unpickled.",)


FILES = {
    "NaN": (
        lambda a: packed(a | {"stage_multipliers": a["stage_multipliers"] * np.nan}),
        "stage_multipliers holds NaN",
    ),
    "infinity": (
        lambda a: packed(a | {"flows": a["flows"] + np.inf}),
        "flows holds NaN, or a number that is too large",
    ),
    "a step less": (lambda a: packed(a | {"flows": a["flows"][:, 1:]}), "do not fit this case .* in the schedule"),
    "a row less": (lambda a: packed(a | {"stage_multipliers": a["stage_multipliers"][:, 1:]}), "in the stages"),
    "flat": (lambda a: packed(a | {"levels": a["levels"].ravel()}), "levels is missing, or is no array"),
    "text": (lambda a: packed(a | {"multipliers": a["multipliers"].astype(str)}), "multipliers is missing"),
    "a cycle": (lambda a: packed(a | {"stage_child": a["stage_child"] - 1}), "stage_child must hold whole numbers"),
    "a lost half": (lambda a: packed(a | {"stage_child": a["stage_child"] + 1}), "in the steps' trees"),
    "endless cells": (lambda a: packed(a | {"leaves": a["leaves"] + [0, 0, 10**9]}), "in the cells"),
    "a pickle": (lambda a: packed(a | {"sizes": np.array([Trap()])}), "no .npz file of plain arrays"),
    "a vast header": (lambda a: packed(a, flows=header((10**7, 10**7))), "no .npz file of plain arrays"),
    "no array": (lambda a: packed(a, flows=b"text"), "flows is missing"),
    "a later format": (lambda a: packed(a | {"format": np.array([2])}), "no certificate of format 1"),
    "another archive": (lambda a: packed({"x": np.ones(3)}), "no certificate of format 1"),
    "cut short": (lambda a: packed(a)[:-40], "it is damaged"),
    "empty": (lambda a: b"", "it is damaged"),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(kind, tmp_path):
    (hub, arrays), (content, cause) = honest("billed"), FILES[kind]
    (tmp_path / "proof.npz").write_bytes(content(arrays))
    with pytest.raises(hubbench.InputError, match=rf"proof\.npz: .*{cause}"):
        hubbench.confirm(hub, tmp_path / "proof.npz")


def test_a_file_that_would_unpack_to_too_much_is_not_unpacked(tmp_path, monkeypatch):
    (hub, arrays), size = honest("billed"), 10**6
    (tmp_path / "bomb.npz").write_bytes(packed(arrays, flows=header((1, size)) + bytes(8 * size)))
    monkeypatch.setattr(hints, "MOST_BYTES", size)
    monkeypatch.setattr(zipfile.ZipFile, "open", lambda *_: pytest.fail("It was unpacked."))
    with pytest.raises(hubbench.InputError, match="may unpack to more than 1,000,000 bytes"):
        hubbench.confirm(hub, tmp_path / "bomb.npz")
