"""Every declared key on a small plant where it binds, through each place that its declaration does not reach."""

import re
import tomllib
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pytest

import hubbench
import oracle
import plants
import witness
from hubbench.casefile import schema
from hubbench.casefile.description import describe
from hubbench.casefile.writing import case_text
from hubbench.certificate.keys import KNOWN
from hubbench.certificate.plant import model_of
from hubbench.check import Laws, check
from hubbench.hub import Auxiliary, Converter, Hub, Input, Output, Product, Reserve, Sizing, Storage
from hubbench.hub.bills import Bill, PeakCharge, Ratchet, Total
from hubbench.hub.keys import keys_of

FORMAT_PAGE = Path(__file__).parents[2] / "docs/case-format.md"
KINDS = {"inputs": Input, "outputs": Output, "converters": Converter, "storages": Storage}
SEEDS = range(100)
"""Enough for a key that one plant in ten has."""


class Example(NamedTuple):
    """A value that moves the optimum of the section's plant, with the keys that it needs `beside` it."""

    value: Any
    beside: dict[str, Any] | None = None


EXAMPLES = {
    "converters.always_on": Example(True),
    "converters.start_cost": Example(7),
    "converters.initially_on": Example(True, {"stop_cost": 7}),
    "converters.min_up_hours": Example(3),
    "converters.min_down_hours": Example(3),
    "converters.ramp": Example(10),
    "converters.availability": Example([1, 0.5, 1, 1, 0, 1, 1, 1]),
    "converters.variable_cost": Example([0, 100, 0, 0, -200, 0, 0, 0]),
    "converters.running_cost": Example(7),
    "converters.stop_cost": Example(7),
    "converters.initial_hours": Example(0, {"min_down_hours": 2}),
    "converters.start_ramp": Example(50, {"availability": [0, 1, 1, 1, 1, 1, 1, 1]}),
    "converters.stop_ramp": Example(25, {"availability": [1, 1, 1, 1, 1, 0, 1, 1]}),
    "converters.max_starts": Example({"starts": 1, "per_hours": 5}),
    "converters.cold_start": Example({"after_hours": 1, "cost": 7}),
    "converters.initial_load": Example(80, {"initially_on": True, "ramp": 30, "stop_ramp": 60}),
    "converters.capacity_scale": Example([1, 0.5, 2, 1, 0.7, 1, 1, 1.2]),
    "storages.capacity": Example(30),
    "storages.max_charge": Example(20),
    "storages.max_discharge": Example(20),
    "storages.loss_per_hour": Example(0.1),
    "storages.min_level": Example([0, 0, 15, 0, 15, 0, 0, 0]),
    "storages.initial_level": Example(20, {"final_level": 0}),
    "storages.final_level": Example(20, {"initial_level": 0}),
    "storages.exclusive": Example(True),
    "storages.availability": Example([1, 0.2, 0.2, 1, 0, 1, 1, 1]),
    "storages.variable_cost": Example(100),
    "storages.final_value": Example([0, 0, 0, 0, 0, 0, 0, 9000], {"initial_level": 20}),
}

OWN_CODE = {
    "inputs": "carrier price min max to peak_price peak_periods tariff size",
    "outputs": "carrier demand price max",
    "converters": "input outputs max_input min_input max_output min_output rated input_polynomial input_points "
    "input_size_polynomial input_factor input_quadratic region auxiliary join count size",
    "storages": "carrier charge_efficiency discharge_efficiency efficiency_basis to size power_size",
}
"""The keys of trades, connections, curves, shapes, sizes and bills. They have tests of their own."""

every_key = pytest.mark.parametrize("place", EXAMPLES)


def plant(section, keys):
    """A grid with dear and cheap steps, and an engine or a store. The keys go to the component of the section."""
    grid = {"carrier": "power", "price": [1000, 5000, 5000, 900, 5000, 1100, 1200, 5000]}
    load = {"carrier": "power", "demand": [60, 80, 30, 60, 90, 60, 60, 70]}
    case = {"time": {"steps": 8}, "inputs": {"grid": grid}, "outputs": {"load": load}}
    if section == "storages":
        grid["price"][5:7] = -1000, -900  # so that it pays to charge and discharge at once
        store = {"carrier": "power", "capacity": 50, "max_charge": 45, "max_discharge": 40, "charge_efficiency": 0.9}
        return case | {"storages": {"store": store | keys}}
    engine = {"input": "gas", "min_output": 20, "max_output": 100, "outputs": {"power": {"efficiency": 0.5}}}
    case["inputs"]["gas"] = {"carrier": "gas", "price": 1000}
    case["outputs"]["dump"] = {"carrier": "power"}
    {"inputs": grid, "outputs": load, "converters": engine}[section].update(keys)
    return case | {"converters": {"engine": engine}}


def without_key(place):
    return plant(place.split(".")[0], EXAMPLES[place].beside or {})


def with_key(place, **others):
    (section, name), example = place.split("."), EXAMPLES[place]
    return plant(section, (example.beside or {}) | {name: example.value} | others)


def solved(case, method="milp", **options):
    result = hubbench.solve(hubbench.build_case(case), method, **options)
    assert result.solved, result.message
    return result


def oracle_cost(case, method="milp"):
    return pytest.approx(oracle.optimum(case, method)[1], rel=1e-5)


@cache
def ignoring(place):
    """The result that is optimal without the key."""
    return solved(without_key(place))


def verdict_on_ignoring(place):
    dispatch = replace(ignoring(place)._dispatch, hub=hubbench.build_case(with_key(place)))
    return check(dispatch, Laws("nlp"), None)


@cache
def seeded_keys():
    cases = [plants.with_weather_and_ends(plants.with_rules(plants.random_plant(seed), seed), seed) for seed in SEEDS]
    return {f"{s}.{name}" for case in cases for s in KINDS for table in case[s].values() for name in table}


def test_every_declared_key_has_an_example():
    assert {f"{section}.{key.name}" for section, kind in KINDS.items() for key in keys_of(kind)} == set(EXAMPLES)


@pytest.mark.parametrize("section", KINDS)
def test_no_key_enters_the_schema_without_a_declaration(section):
    declared = {key.name for key in keys_of(KINDS[section])}
    assert set(getattr(schema, KINDS[section].__name__).model_fields) == declared | set(OWN_CODE[section].split())


@every_key
def test_the_model_has_it_as_the_oracle_does(place):
    cost = solved(with_key(place)).cost
    assert cost != pytest.approx(ignoring(place).cost, rel=1e-4)
    assert cost == oracle_cost(with_key(place))


@every_key
def test_a_certificate_confirms_the_oracles_optimum(place):
    for case in with_key(place), with_key(place, size={"min": 50, "max": 120, "price": 0.1, "exponent": 0.8}):
        hub, optimum = hubbench.build_case(case), oracle.optimum(case, "true")[1]
        result = replace(solved(case, "certified"), gap=1e-4)
        assert -1e-6 <= (optimum - witness.derived(hub, witness.arrays_of(result))) / abs(optimum) <= 1.01e-4


def test_the_certificates_checker_names_every_key_but_those_of_rolling_plans():
    kinds = (*KINDS.values(), Hub, Product, Auxiliary, Sizing, Reserve, PeakCharge, Ratchet, Total, Bill)
    unknown = {f.name for kind in kinds for f in fields(kind) if f.name not in KNOWN[kind.__name__].split()}
    assert unknown == {"steps_before", "steps_after", "recent_starts", "reached", "only_while_on"}


@every_key
def test_the_certificates_checker_refuses_it_if_it_does_not_know_it(place, monkeypatch):
    (section, name), hub = place.split("."), hubbench.build_case(with_key(place))
    kind = KINDS[section].__name__
    monkeypatch.setitem(KNOWN, kind, " ".join(word for word in KNOWN[kind].split() if word != name))
    with pytest.raises(hubbench.InputError, match=f"no bound can be confirmed with the key {name}"):
        model_of(hub)


@every_key
def test_lp_keeps_or_drops_it_as_the_oracle_does(place):
    assert solved(with_key(place), "lp").cost == oracle_cost(with_key(place), "lp")


@pytest.mark.parametrize("place", [place for place in EXAMPLES if place.startswith("converters.")])
def test_it_gives_a_state_to_a_unit_that_could_idle_if_it_needs_one(place):
    case = with_key(place, min_output=0)
    assert solved(case).cost == oracle_cost(case)


@pytest.mark.parametrize("place", EXAMPLES)
def test_it_scales_with_a_size_whether_that_is_chosen_or_held(place):
    case = with_key(place, size={"choices": [80], "optional": False})
    chosen, expected = solved(case), oracle_cost(case)
    assert chosen.cost == expected
    assert solved(case, sizes=chosen.sizes).cost == expected


@pytest.mark.parametrize("place", [place for place in EXAMPLES if place.startswith("converters.")])
def test_a_unit_that_is_always_on_pays_for_it_only_if_it_is_built(place):
    case = with_key(place, always_on=True, min_output=0, initially_on=False, size={"max": 100, "price": 50})
    case["converters"]["engine"].pop("min_down_hours", None)  # which would forbid its one start
    assert solved(case).cost == oracle_cost(case)


@every_key
def test_the_checker_rejects_or_reprices_a_schedule_that_ignores_it(place):
    verdict = verdict_on_ignoring(place)
    assert verdict.faults or verdict.cost != pytest.approx(ignoring(place).cost, rel=1e-4)


@every_key
def test_a_score_finds_what_the_checker_does(place):
    verdict = verdict_on_ignoring(place)
    score = hubbench.score(hubbench.build_case(with_key(place)), ignoring(place).schedule)
    if verdict.faults:
        assert score.broken_rules or len(score.replay.level_excursions)
    else:
        assert score.repaired_cost == pytest.approx(verdict.cost, rel=1e-5)


@every_key
def test_rolling_plans_keep_to_it_from_one_to_the_next(place):
    result = solved(with_key(place), rolling=3, advance=1)
    assert not check(result._dispatch, Laws("nlp"), result.cost).faults


@every_key
def test_it_survives_the_text_of_the_case(place):
    (section, name), text = place.split("."), case_text(hubbench.build_case(with_key(place)))
    document = tomllib.loads(text)
    assert EXAMPLES[place].value in [table.get(name) for table in document[section].values()]
    assert case_text(hubbench.build_case(document)) == text


@every_key
def test_it_changes_the_description(place):
    assert describe(hubbench.build_case(with_key(place))) != describe(hubbench.build_case(without_key(place)))


@every_key
def test_it_has_a_row_in_the_page_on_case_files(place):
    section, name = place.split(".")
    text = FORMAT_PAGE.read_text("utf-8").split(f"\n## `[{section}.NAME]`")[1].split("\n## ")[0]
    assert re.search(rf"^\|[^|]*`{name}`", text, re.MULTILINE)


@every_key
def test_the_seeded_plants_have_it(place):
    assert place in seeded_keys()
