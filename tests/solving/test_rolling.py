"""Rolling operation, against costs worked out by hand and against the certified optimum. All numbers are synthetic."""

import json

import pytest

import hubbench
from hubbench.solving.rolling import planning
from hubs import cost
from plants import random_plant, with_rules


def site(prices, demand=1, **sections):
    inputs = {"grid": {"carrier": "power", "price": prices}} | sections.pop("inputs", {})
    outputs = {"site": {"carrier": "power", "demand": demand}}
    return {
        "units": {"price": "EUR/kWh"},
        "time": {"steps": len(prices)},
        "inputs": inputs,
        "outputs": outputs,
    } | sections


def with_battery(prices=(1, 2, 3, 10), **keys):
    battery = {"carrier": "power", "capacity": 2, "max_charge": 2, "max_discharge": 1, "initial_level": 0}
    return site(list(prices), storages={"battery": battery | {"final_level": "free"} | keys})


def with_engine(prices, demand=10, **keys):
    """It gives 2 to 10 kW, at 5 each."""
    engine = {"input": "gas", "min_output": 2, "max_output": 10, "outputs": {"power": {"efficiency": 1}}}
    return site(prices, demand, inputs={"gas": {"carrier": "gas", "price": 5}}, converters={"engine": engine | keys})


@pytest.mark.parametrize("method", ["lp", "milp", "nlp", "certified"])
@pytest.mark.parametrize(("rolling", "advance", "known"), [(2, 2, 8), (2, 1, 7), (2, None, 7), (4, 1, 5), (1, 1, 16)])
def test_a_longer_view_uses_the_battery_better(method, rolling, advance, known):
    result = hubbench.solve(hubbench.build_case(with_battery()), method, rolling=rolling, advance=advance)
    assert (result.status, result.cost, result.lower_bound) == ("local_optimum", pytest.approx(known), None)
    assert len(result.schedule) == 4 and result.to_dict()["rolling"] == rolling


def test_the_first_plan_chooses_a_free_first_level_and_the_last_returns_to_it():
    case = with_battery((1, 1, 1, 10), initial_level=None, final_level=None)
    levels = hubbench.solve(hubbench.build_case(case), "lp", rolling=2, advance=2).schedule
    assert (levels["battery.level_before"].iloc[0], levels["battery.level"].iloc[-1]) == pytest.approx((2, 2))


def test_a_plan_knows_the_peak_that_is_billed_already():
    case = site([1] * 4, [10, 2, 8, 8], inputs={"genset": {"carrier": "power", "price": 3, "max": 4}})
    case["inputs"]["grid"]["peak_price"] = 5
    assert cost(case, rolling=2, advance=2) == pytest.approx(74)
    case["inputs"]["grid"]["peak_periods"] = [1, 1, 2, 2]
    assert cost(case, rolling=2, advance=2) == pytest.approx(50 + 52)


@pytest.mark.parametrize(
    ("keys", "prices", "known"),
    [
        ({"min_up_hours": 3}, [9, 0, 0, 0], 50 + 10 + 10),
        ({"min_down_hours": 2, "initially_on": True}, [0, 9, 9], 90 + 50),
        ({"ramp": 3, "min_up_hours": 9}, [9, 0, 0], 50 + 35 + 20),
        ({"stop_ramp": 4}, [9, 0, 0], 50 + 10),
        ({"max_starts": 1}, [9, 0, 9], 50 + 90),
        ({"max_starts": {"starts": 1, "per_hours": 3}}, [9, 0, 9, 9], 50 + 90 + 50),
        ({"cold_start": {"after_hours": 1, "cost": 7}}, [9, 0, 9, 0, 0, 9], 57 + 50 + 57),
        ({"always_on": True, "start_cost": 3}, [9, 9], 103),
    ],
)
def test_plans_of_one_hour_inherit_the_units_past(keys, prices, known):
    assert cost(with_engine(prices, **keys), rolling=1) == pytest.approx(known)


def test_plans_inherit_what_a_total_has_used_and_owe_its_minimum_at_the_end():
    assert (
        cost(with_engine([9, 9, 20]) | {"totals": {"co2": {"per": {"gas": 1}, "max": 15}}}, rolling=1) == 50 + 70 + 200
    )
    assert cost(with_engine([1, 1, 2]) | {"totals": {"fuel": {"per": {"gas": 1}, "min": 5}}}, rolling=1) == 20 + 35


def test_a_total_may_be_overdrawn_while_later_steps_can_take_that_back():
    case = site([1, 1]) | {"totals": {"net": {"per": {"grid": [1, -1]}, "max": 0}}}
    assert cost(case, rolling=1) == pytest.approx(2)


@pytest.mark.parametrize("seed", range(8))
def test_one_plan_is_the_optimum_and_no_operation_is_below_the_bound(seed):
    case = with_rules(random_plant(seed, steps=6), seed)
    for store in case["storages"].values():  # or a short view may not reach the final level
        store["final_level"] = "free"
    hub = hubbench.build_case(case)
    best, hours = hubbench.solve(hub, "certified", gap=1e-4), hub.step_hours
    slack = 2e-4 * abs(best.cost)
    whole = hubbench.solve(hub, "certified", gap=1e-4, rolling=6 * hours)
    assert whole.cost == pytest.approx(best.cost, abs=slack)
    short = {"gap": 1e-2, "rolling": 3 * hours, "advance": hours}
    assert hubbench.solve(hub, "certified", **short).cost >= best.lower_bound - slack
    assert hubbench.solve(hub, "lp", replay=True, **short).repaired_cost >= best.lower_bound - slack


def test_the_closed_loop_plans_from_the_true_level():
    """The LP counts on an efficiency of 0.5, where 1 kW has 0.75. Its first plan stores 0.5 kWh, and the plant 0.75."""
    case = with_battery((1, 9), charge_efficiency=[1, -0.25], capacity=1)
    case["inputs"]["grid"]["max"] = 2
    result = hubbench.solve(hubbench.build_case(case), "lp", rolling=2, advance=1, replay=True)
    assert (result.cost, result.repaired_cost) == pytest.approx((2 + 9 * 0.5, 2 + 9 * 0.25))
    assert result.regret == pytest.approx(0, abs=1e-4)


def test_a_plan_without_a_schedule_says_where_and_why(cli, tmp_path):
    case = with_battery((1, 1, 1))
    case["inputs"]["grid"]["max"] = [3, 3, 0.25]
    hubbench.save_case(hubbench.build_case(case), tmp_path / "case.toml")
    record = json.loads(cli("solve", "case.toml", "--rolling", 1, "--json", code=3).stdout)
    assert record["status"] == "no_solution"
    for words in ("The plan from step 3", "power short in step 3, by up to 0.75 kW", "A longer view may help"):
        assert words in record["message"]
    assert "rolling        2 h ahead, every 1 h" in cli("solve", "case.toml", "--rolling", 2).stdout


def test_an_interrupt_says_how_far_it_came(monkeypatch, interrupt):
    solve = planning.solve_with

    def interrupted(hub, options):
        if hub.steps_before == 2:
            interrupt.set()
        return solve(hub, options)

    monkeypatch.setattr(planning, "solve_with", interrupted)
    result = hubbench.solve(hubbench.build_case(with_battery()), "lp", rolling=1)
    assert (result.cost, result.message) == (None, "Interrupted after 2 of 4 steps.")


def test_sizes_must_be_held():
    hub = hubbench.build_case(with_battery(size={"max": 4, "price": 0.5}))
    with pytest.raises(hubbench.InputError, match="size of battery is open"):
        hubbench.solve(hub, rolling=2)
    assert hubbench.solve(hub, rolling=2, sizes={"battery": 2}).cost == pytest.approx(7 + 1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rolling": 0}, "positive number of hours"),
        ({"rolling": float("nan")}, "positive number of hours"),
        ({"rolling": 1.5}, "no whole number"),
        ({"rolling": 2, "advance": 3}, "more than the 2 h"),
        ({"advance": 1}, "needs rolling"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(hubbench.InputError, match=words):
        hubbench.solve(hubbench.build_case(with_battery()), **options)


def test_a_sweep_tells_the_view_from_the_model(tmp_path):
    hub, out = hubbench.build_case(with_battery()), tmp_path / "run"
    before = hubbench.run(hub, out, methods="lp", repeats=1)
    stored = (out / "records.jsonl").read_text()
    rows = hubbench.run(hub, out, methods="lp", repeats=1, rolling=[2, 4])
    assert "rolling" not in before and (out / "records.jsonl").read_text().startswith(stored)
    rolled = rows[rows["rolling"].notna()].set_index(["method", "rolling"])
    assert len(rows) == 5 and rolled["regret"]["lp"].tolist() == pytest.approx([2, 0], abs=1e-4)
    report = (out / "report.md").read_text()
    assert "Planned 2 h ahead, following the LP costs 2 EUR more than the optimum: 2 EUR from the short view" in report
    assert "within 0.1 % of the optimum with a view of 4 h" in report
    assert (out / "figures/case/foresight.svg").exists()


@pytest.mark.parametrize("method", ["lp", "milp", "nlp", "certified"])
@pytest.mark.parametrize("taken", [0, 1])
def test_a_plan_keeps_the_sun_that_it_has_no_use_for_yet(method, taken):
    """No plan sees the night from the morning. One that spills or dumps while the battery has room must buy then."""
    case = with_battery([1] * 6, charge_efficiency=0.9)
    case["inputs"]["sun"] = {"carrier": "power", "max": [9, 0, 0, 0, 0, 0], "min": [9 * taken, 0, 0, 0, 0, 0]}
    case["outputs"] = {"site": {"carrier": "power", "demand": [0, 0, 0, 0, 1, 1]}, "dump": {"carrier": "power"}}
    case["storages"]["battery"]["max_charge"] = 3
    result = hubbench.solve(hubbench.build_case(case), method, rolling=2, advance=1)
    assert result.cost == pytest.approx(0, abs=1e-5) and not any("at once" in text for text in result.warnings)


def test_a_plan_buys_no_sooner_than_it_must():
    """The first plan could buy for step 3 at the same price. The battery would then have no room for the sun."""
    case = with_battery([1, 1, 9, 9, 9], capacity=1)
    case["outputs"]["site"]["demand"] = [0, 0, 1, 0, 0]
    schedule = hubbench.solve(hubbench.build_case(case), "lp", rolling=3, advance=1).schedule
    assert schedule["grid"].tolist() == pytest.approx([0, 1, 0, 0, 0], abs=1e-6)


def take_or_pay(least, *names, **contract):
    inputs = {name: {"carrier": "power", "price": 2} | contract for name in names}
    return site([1] * 6, 10, inputs=inputs, totals={name: {"per": {name: 1}, "min": least} for name in names})


@pytest.mark.parametrize("method", ["lp", "certified"])
@pytest.mark.parametrize(("rolling", "advance"), [(1, 1), (2, 1), (2, 2)])
@pytest.mark.parametrize(
    ("case", "known"),
    [
        (take_or_pay(30, "a", max=10), 90),
        (take_or_pay(35, "a"), 95),
        (take_or_pay(35, "a", max=1e9), 95),
        (take_or_pay(60, "a"), 120),
        (take_or_pay(25, "a", max=[10, 10, 10, 0, 0, 0]), 85),
        (take_or_pay(25, "a", "b"), 110),
        (take_or_pay(61.5, "a") | {"storages": with_battery()["storages"]}, 123),
    ],
)
def test_a_plan_leaves_no_more_of_a_minimum_than_later_steps_can_take(method, rolling, advance, case, known):
    result = hubbench.solve(hubbench.build_case(case), method, rolling=rolling, advance=advance, replay=method == "lp")
    assert result.cost == pytest.approx(known, rel=1e-5)
    assert method != "lp" or result.repaired_cost == pytest.approx(known, rel=1e-4)


def test_a_minimum_that_can_wait_does():
    case = take_or_pay(500, "a", price=[9, 9, 9, 9, 9, 2])
    case["outputs"]["dump"] = {"carrier": "power"}
    assert cost(case, rolling=1) == pytest.approx(50 + 1000)


@pytest.mark.parametrize(
    ("keys", "known"),
    [
        ({"min_up_hours": 4, "availability": [1, 1, 0, 1, 1]}, 3 * 90 + 2 * 50),
        ({"stop_ramp": 4, "ramp": 3, "availability": [1, 1, 1, 0, 0]}, 50 + 62 + 74 + 2 * 90),
        ({"always_on": True, "ramp": 4, "availability": [1, 1, 1, 0.2, 0.2]}, 2 * 50 + 66 + 2 * 82),
    ],
)
def test_no_plan_commits_a_unit_into_an_outage(keys, known):
    hub = hubbench.build_case(with_engine([9] * 5, **keys))
    result = hubbench.solve(hub, "certified", rolling=1)
    assert result.cost == pytest.approx(known) and "looked further ahead" in result.warnings[0]
    assert hubbench.solve(hub, "lp", rolling=1, replay=True).repaired_cost >= known - 1e-3


def test_an_inherited_state_is_not_blamed_on_a_key():
    case = with_engine([9, 9, 9], [10, 10, 0], min_up_hours=3)
    message = hubbench.solve(hubbench.build_case(case), rolling=1).message
    assert "as it was left after step 2" in message and "initial_hours" not in message


def test_traces_do_not_add_up_in_a_store_that_nothing_drains():
    case = with_engine([1] * 8)
    case["converters"]["boiler"] = {"input": "gas", "max_input": 60, "outputs": {"heat": {"polynomial": [0, 2, -0.02]}}}
    case["outputs"]["heat"] = {"carrier": "heat", "demand": 0}
    case["storages"] = {"tank": {"carrier": "heat", "capacity": 400, "max_charge": 120, "max_discharge": 120}}
    case["storages"]["tank"]["initial_level"] = 100
    result = hubbench.solve(hubbench.build_case(case), "lp", rolling=3, advance=1, replay=True)
    assert result.repaired_cost == pytest.approx(80)
