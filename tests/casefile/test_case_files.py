import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import hubbench
from hubbench import InputError
from hubbench.casefile.library import bundled
from hubbench.casefile.writing import case_text
from hubs import boiler_case, random_hub

TANK = {"carrier": "heat", "capacity": 10, "max_charge": 100, "max_discharge": 100}
CHP = {"input": "gas", "input_quadratic": {"d": 1}, "outputs": {"heat": {}, "gas": {}}}
WRONG = [
    ("converters.boiler.max_inptu", 1, "converters.boiler.max_inptu: unknown key. Did you mean 'max_input'"),
    ("converters.boiler.outputs.heat.polynom", [1], "outputs.heat.polynom: unknown key. Did you mean 'polynomial'"),
    ("storage", {}, "storage: unknown key. Did you mean 'storages'"),
    ("references", [{"method": "lp", "cots": 1}], r"references\[1\].cots: unknown key. Did you mean 'cost'"),
    ("format", 2, "reads format 1, not 2"),
    ("units.price", "EUR", "units.price: 'EUR' is not a currency per"),
    ("inputs.gas.to", ["boyler"], "inputs.gas.to: no component 'boyler'. Did you mean 'boiler'"),
    ("inputs.gas.to", ["heat"], "'heat' does not take 'gas'"),
    ("inputs.gas.price", [1, 2, 3], "inputs.gas.price: the list has 3 values, but the case has 2 steps"),
    ("inputs.gas.price", [1, float("nan")], "inputs.gas.price: step 2: nan is not a finite number"),
    ("inputs.gas.price", True, "True is not a number"),
    ("inputs.gas.price", "cost", "names a column, but there is no time.series"),
    ("inputs.heat", {"carrier": "heat"}, "outputs.heat: the name is taken by inputs.heat"),
    ("outputs.heat.carrier", "haet", "outputs.heat: unconnected: nothing supplies 'haet'. Did you mean 'heat'"),
    ("outputs.heat.price", 3, "outputs.heat: has demand and price"),
    ("converters.boiler.min_input", 300, "min_input 300 is above max_input 200"),
    ("converters.boiler.max_output", 3, "belong to different converter shapes"),
    ("converters.boiler.outputs.heat.efficiency", 1, "needs exactly one of"),
    ("converters.boiler.outputs.heat.polynomial", [0, -1, 0.01], "negative flow, -25 at 50"),
    ("converters.boiler.outputs.heat", {"points": [[0, 0], [150, 9]]}, "cover 0 to 150, but the unit runs"),
    ("converters.boiler.outputs.heat", {"points": [[0, 0], [0, 1], [200, 9]]}, "two points are at 0"),
    ("storages", {"tank": TANK | {"charge_efficiency": 95}}, r"tank.charge_efficiency: 95 is outside \(0, 1\]"),
    ("storages", {"tank": TANK | {"discharge_efficiency": [0.9, 0.01, -1e-4]}}, "1.15 at a power of 50 is outside"),
    ("storages", {"tank": TANK | {"initial_level": 11}}, "initial_level: 11 is outside 0 to 10"),
    ("converters.chp", CHP | {"region": [[0, 0], [9, 0], [2, 2], [0, 9]]}, "converters.chp.region: not convex"),
    ("converters.chp", CHP | {"region": [[0, 0], [9, 9], [9, 0], [0, 9]]}, "converters.chp.region: not convex"),
    ("converters.chp", CHP | {"region": [[0, 0], [1, 1], [2, 2]]}, "not on one line"),
    (
        "converters.chp",
        CHP | {"region": [[0, 0], [9, 0], [0, 9]], "input_quadratic": {"a": 1, "b": 1, "d": -2, "e": -2, "f": 1.5}},
        "negative flow, -0.5 at P = 1, Q = 1",
    ),
    ("time.steps", 10**10, "time.steps: 10,000,000,000 is over the limit"),
    ("inputs", {f"i{n}": {"carrier": "gas"} for n in range(600)}, "components: 602 is over the limit"),
]


@pytest.mark.parametrize(("place", "value", "message"), WRONG, ids=[f"{n}-{row[0]}" for n, row in enumerate(WRONG)])
def test_located_error(place, value, message):
    table = case = boiler_case()
    *path, key = place.split(".")
    for part in path:
        table = table[part]
    table[key] = value
    with pytest.raises(InputError, match=message):
        hubbench.build_case(case)


def test_too_many_segments_are_refused_before_building():
    with pytest.raises(InputError, match=r"steps times curves times segments: .* over the limit"):
        hubbench.solve("district-year", segments=5000)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_saved_on_windows(tmp_path, encoding):
    text = bundled()["negative-price"].read_text().replace("Burning", "Größe").replace("\n", "\r\n")
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    hub = hubbench.load_case(tmp_path / "c.toml")
    assert hub.description.startswith("Größe") and bool(hub.notes) == (encoding == "cp1252")


@pytest.mark.parametrize("seed", range(8))
def test_a_written_case_is_the_same_hub(seed):
    hub = random_hub(seed)
    again = hubbench.build_case(tomllib.loads(case_text(hub)))
    assert hubbench.solve(again, segments=3).cost == hubbench.solve(hub, segments=3).cost


def test_the_synthetic_series_come_from_their_generator(tmp_path):
    subprocess.run([sys.executable, Path(__file__).parents[2] / "tools/synthetic_series.py", tmp_path], check=True)
    for name in ("synthetic-year.csv", "synthetic-quarter-hours.csv"):
        assert (tmp_path / name).read_text() == bundled()["campus"].with_name(name).read_text()
