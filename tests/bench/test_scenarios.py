"""A case with other values, scenarios in a sweep, and what a report concludes of them. All numbers are synthetic."""

import re

import pytest
from typer.main import get_command

import hubbench
from hubbench.accuracy import ErrorRange
from hubbench.bench.scenarios import all_scenarios, read_scenarios, varied_in
from hubbench.casefile.changes import changes_in
from hubbench.cli.app import app
from hubbench.report import scenarios as report

CASE = """format = 1
time.series = "load.csv"
inputs."no. 2 oil" = { carrier = "oil", price = 40 }
inputs.network = { carrier = "heat", price = [90, 100] }
outputs.town = { carrier = "heat", demand = "load" }
[converters.boiler]
input = "oil"
max_output = 400
input_polynomial = [0, 1.25]
outputs.heat = {}
"""


@pytest.fixture
def case(tmp_path):
    (tmp_path / "load.csv").write_text("load,mild\n300,100\n500,200\n")
    (path := tmp_path / "town.toml").write_text(CASE)
    return path


@pytest.mark.parametrize(
    ("assignments", "cost"),
    [
        ([], 45),
        (['inputs."no. 2 oil".price = 48'], 52),
        (["outputs.town.demand=mild"], 15),
        (["outputs.town.demand.scale=0.5"], 20),
        (["outputs.town.demand=[1,2]", "outputs.town.demand.offset=1"], 0.25),
        (["inputs.network.price.scale=2"], 55),
        (["inputs.network.price.column=mild"], 55),
        (["inputs.network.price[2]=10"], 20),
        (["converters.boiler.input_polynomial[2]=1"], 38),
        (["totals.co2={per={network=1},price=0.01}"], 46),
        (["time.steps=1", "inputs.network.price=90"], 15),
    ],
)
def test_a_change_reads_as_if_the_file_had_it(case, assignments, cost):
    assert hubbench.solve(hubbench.load_case(case, changes_in(assignments)), "lp").cost == pytest.approx(cost)
    assert case.read_text() == CASE


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("inputs.netwrok.price=1", "Did you mean inputs.network.price?"),
        ("inputs.boiler.max_output=1", "Did you mean converters.boiler.max_output?"),
        ("inputs.sun.price=1", "It has: no. 2 oil, network"),
        ("input.network.price=1", "Did you mean 'inputs'?"),
        ("inputs.network.prize=1", "Did you mean 'price'?"),
        ("converters.boiler.outputs.haet.factor=1", "Did you mean converters.boiler.outputs.heat.factor?"),
        ("converters.boiler.max_output.scale=2", "is a value, and has no key 'scale'"),
        ("inputs.network.price[3]=1", "has the positions 1 to 2"),
        ("outputs.town.demand[1]=1", "is not a list"),
        ("inputs.network.price=1,5", "1,5 is not a value"),
        ("inputs.network.price=[1", "[1 is not a value"),
        ("inputs.network.price", "is not PATH=VALUE"),
        ("inputs..price=1", "is not PATH=VALUE"),
    ],
)
def test_a_wrong_change_names_its_cause(case, assignment, message):
    with pytest.raises(hubbench.InputError, match=re.escape(message)):
        hubbench.load_case(case, changes_in([assignment]))


def test_every_command_that_takes_a_case_takes_changes():
    names = {name: {p.name for p in command.params} for name, command in get_command(app).commands.items()}
    takers = [name for name, own in names.items() if own & {"case", "cases"}]
    assert len(takers) > 10 and [name for name in takers if "changes" not in names[name]] == []


def test_named_scenarios_are_multiplied_by_varied_values(tmp_path):
    (file := tmp_path / "s.toml").write_text('[base]\n[cold]\na.b.c = 1\n"d.e" = { f = 2 }\n')
    found = all_scenarios(read_scenarios(file), varied_in(["g=low,high"]))
    assert list(found) == ["base, g=low", "base, g=high", "cold, g=low", "cold, g=high"]
    assert found["cold, g=high"] == {"a.b.c": 1, "d.e": {"f": 2}, "g": "high"}
    assert varied_in(["g=[1,2],[3,4]"]) == {"g": [[1, 2], [3, 4]]}
    file.write_text("price = 60\n")
    with pytest.raises(hubbench.InputError, match="price: is outside any scenario"):
        read_scenarios(file)


def test_scenarios_land_in_one_table_resume_and_repeat(case, cli, tmp_path):
    def run(**keys):
        return hubbench.run(case, tmp_path / "r", methods=["lp"], repeats=1, **keys)

    with pytest.raises(hubbench.InputError, match=r"scenario inputs.network.price=x: .*no column"):
        run(vary={"inputs.network.price": [60, "x"]})
    assert not (tmp_path / "r").exists()
    run(vary={"inputs.network.price": [60, 20]}, figures=["png"])
    stored = (tmp_path / "r/records.jsonl").read_text()
    table = run(vary={"inputs.network.price": [20, 30]})
    assert dict(zip(table["set.inputs.network.price"], table["cost"], strict=True)) == pytest.approx(
        {60: 41, 20: 16, 30: 24}
    )
    assert (now := (tmp_path / "r/records.jsonl").read_text()).startswith(stored) and now.count("\n") == 6
    assert (tmp_path / "r/figures/scenarios-of-town/scenario-costs.png").exists()
    assert "6 of 6 solves give the same figures" in cli("rerun", "r", "--out", "again").stdout
    page = (tmp_path / "again/report.md").read_text()
    assert "LP's cost is right in every scenario" in page and "town, LP" in page and "town, optimum" in page


def error(low, high):
    return ErrorRange((low + high) / 2, low, high)


def test_no_verdict_is_settled_where_the_gaps_leave_it_open():
    assert [report._sign(error(*ends)).settled for ends in ((-0.02, -0.01), (-0.01, 0.001))] == [True, False]
    assert report._need({2: error(0.02, 0.03), 4: error(0, 0.005)}, 0.01) == ("takes 4 segments", True)
    assert report._need({2: error(0.005, 0.03), 4: error(0, 0.005)}, 0.01) == ("takes at most 4 segments", False)

    def verdict(**without):
        reference = {"cost": 100, "status": "optimal", "sizes": {"chp": 5}, "cost_without": {"chp": without}}
        return report._worth_building(reference, "chp").words

    assert verdict(cost=110, lower_bound=101) == "pays" and verdict(status="infeasible") == "is necessary"
    assert verdict(cost=110, lower_bound=99) == verdict() == "is not proven to pay"
    assert verdict(cost=100, lower_bound=99).startswith("does not pay")
