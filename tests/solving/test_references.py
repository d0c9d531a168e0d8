"""Published costs, and costs from an independent model."""

from pathlib import Path

import pytest

import hubbench
from hubbench.casefile.library import bundled

CASES = [hubbench.load_case(path) for path in sorted((Path(__file__).parents[1] / "cases").glob("*.toml"))]
CASES += [hubbench.load_case(name) for name, path in bundled().items() if "references" in path.read_text()]
CASES = [hub for hub in CASES if len(hub.converters) < 20]  # benchmarks/targets.py checks the larger ones
REFERENCES = [pytest.param(hub, r, id=f"{hub.name}-{r.method}-{r.segments}") for hub in CASES for r in hub.references]


@pytest.mark.parametrize(("hub", "reference"), REFERENCES)
def test_reference(hub, reference):
    method = reference.method.replace("optimum", "certified")
    literal_too = method == "milp" and reference.segments <= 12
    for reduce in (True, False)[: 1 + literal_too]:
        result = hubbench.solve(hub, method, segments=reference.segments, reduce=reduce, gap=1e-7)
        assert result.status == "optimal" and result.gap <= 1.01e-7
        assert result.lower_bound - reference.tolerance <= reference.cost <= result.cost + reference.tolerance
        assert result.cost == pytest.approx(reference.cost, abs=reference.tolerance)


@pytest.mark.parametrize(("case", "cost"), [("huang2019", 306.424), ("huang2019-average", 307.783)])
def test_nlp_is_reported_as_local(case, cost):
    result = hubbench.solve(case, "nlp")
    assert (result.status, round(result.cost, 3), result.lower_bound, result.gap) == ("local_optimum", cost, None, None)


@pytest.mark.parametrize(
    "name", [name for name in bundled() if not (name.startswith("district") or name.endswith("-year"))]
)
def test_bundled_case_is_solvable_and_sourced(name):
    hub = hubbench.load_case(name)
    assert hub.description and hub.source
    assert hubbench.solve(hub, segments=3, gap=1e-3 if len(hub.converters) < 20 else 1e-2).status == "optimal"


def test_verify_fails_on_a_wrong_reference(cli, tmp_path):
    text = bundled()["negative-price"].read_text()
    (tmp_path / "wrong.toml").write_text(text.replace("-16.93188", "-16.9").replace("-16.28505", "-16.3"))
    assert "2 passed, 2 failed" in cli("verify", "wrong.toml", code=1).stdout


def test_verify_skips_an_optimum_that_it_cannot_prove(cli, tmp_path):
    lines = bundled()["exclusive-store"].read_text().splitlines(keepends=True)
    (tmp_path / "hard.toml").write_text("".join(line for line in lines if 'lp",' not in line))
    assert "0 passed, 0 failed, 1 skipped" in cli("verify", "hard.toml", "--time-limit", 1e-6).stdout
