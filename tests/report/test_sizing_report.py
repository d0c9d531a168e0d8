"""A sizing study from the sweep to its sentences and table. Tasks run in this process."""

from dataclasses import replace

import pytest

import hubbench
from hubbench.bench import scale, sweep
from hubbench.bench.folder import Folder
from hubbench.bench.measuring import measure
from hubbench.bench.request import Request
from hubbench.bench.results import Results
from hubbench.report import designs, findings
from hubbench.report.rendering import render
from hubs import boiler_case


def test_the_lp_buys_the_wrong_machine(monkeypatch, tmp_path):
    """Gas costs 1 and heat 2.5. Each kW of boiler costs 10, and saves 15 on the large load.

    So the LP builds 100 kW, whose minimum load is above the small one. The best size is 40 kW.
    """
    case = boiler_case([20, 100], min_input=50, max_input=100, outputs={"heat": {"efficiency": 1}})
    case["time"]["weights"] = [100, 10]
    case["inputs"]["network"] = {"carrier": "heat", "price": 2.5}
    case["converters"]["boiler"]["size"] = {"max": 200, "price": 10}
    best, built = 10 * 40 + 100 * 20 + 10 * (40 + 2.5 * 60), 10 * 100 + 100 * 2.5 * 20 + 10 * 100
    monkeypatch.setattr(sweep.Local, "outcomes", lambda _, tasks: ((task, measure(task)) for task in tasks))
    with Folder.locked(tmp_path, create=True) as folder:
        request = Request(methods=["lp"], repeats=1, gap=1e-6)
        sweep.Sweep.of([hubbench.build_case(case, name="c")], request).run(folder, lambda *progress: None)
        results = Results.of(folder)
    row = results.frame().iloc[0]
    assert [row["sizes.boiler"], row["breakdown.investment"], row["regret"]] == pytest.approx([100, 1000, built - best])
    said = " ".join(findings.about_case(results, "c"))
    assert "boiler at 100 kW instead of 40 kW" in said and "costs 2,700 EUR (62.8 %) more than the best design" in said
    assert "no bound on the year" in said
    assert designs.design_table(results, "c").rows == [
        ["optimum", "-", "40", "4,300.00", "4,300.00"],
        ["lp", "2,700", "100", "4,000.00", "7,000.00"],
    ]


def test_a_study_sets_typical_days_beside_the_horizon(monkeypatch, tmp_path):
    """Gas costs 1 for two weeks and then 2. A tank at 0.4 a kWh moves all 3,360 kWh of the dear weeks.

    Within a day nothing can be moved, so typical days build none.
    """
    case = boiler_case([10] * 672, max_input=100, outputs={"heat": {"efficiency": 1}})
    case["inputs"]["gas"]["price"] = [1] * 336 + [2] * 336
    tank = {"carrier": "heat", "capacity": 100, "max_charge": 100, "max_discharge": 100}
    case["storages"] = {"tank": tank | {"size": {"max": 9000, "price": 0.4}}}
    monkeypatch.setattr(sweep.Local, "outcomes", lambda _, tasks: ((task, measure(task)) for task in tasks))
    monkeypatch.setattr(scale, "_MEDIUM", replace(scale._MEDIUM, segments=(2,), methods=("lp", "certified")))
    with Folder.locked(tmp_path, create=True) as folder:
        sweep.Sweep.of([hubbench.build_case(case, name="c")], Request(repeats=1)).run(folder, lambda *progress: None)
        results = Results.of(folder)
    said = findings.about_case(results, "c")
    assert said[0] == "Build tank at 3,360 kWh. That costs 8,064.00 EUR over 28 days, and no design costs less."
    assert "no tank instead of 3,360 kWh. That plant costs 2,016 EUR (25 %) more" in " ".join(said)
    assert "few days cost more than straight curves" in " ".join(said)
    assert designs.design_table(results, "c").rows[-1][1:3] == ["2,016", "0"]
    points = results.references["c"]["cost_by_size"]["tank"]
    assert [point["cost"] - 8064 for point in points] == pytest.approx([0.6 * 1680, 0.6 * 840, 0.4 * 840, 0.4 * 1680])
    assert "figures/c/cost-by-size-1.svg" in render(results)
