"""A sizing study from the sweep to its sentences and table. Tasks run in this process."""

import pytest

import hubbench
from hubbench.bench import sweep
from hubbench.bench.folder import Folder
from hubbench.bench.measuring import measure
from hubbench.bench.request import Request
from hubbench.bench.results import Results
from hubbench.report import designs, findings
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
