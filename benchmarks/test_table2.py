"""Table II's rows and the backend comparison under pytest-benchmark: tox -e bench"""

import pytest

import hubbench
from hubbench.backends.inventory import backend_named, known_backends
from hubbench.bench.table2 import MARGINAL, ROWS

GLOBAL_OPTIMA = {"huang2019": 306.42406, "huang2019-average": 307.78326}  # from SCIP 10 on an independent model


def run(benchmark, case, expected, **options):
    hub = hubbench.load_case(case)
    if (first := hubbench.solve(hub, gap=1e-7, **options)).status == "unavailable":  # also the warm-up
        pytest.skip(first.message)
    result = benchmark.pedantic(hubbench.solve, (hub,), {"gap": 1e-7, **options}, rounds=5)
    assert result.cost == pytest.approx(expected, abs=5e-4)
    optimum = hubbench.solve(hub, "certified", gap=1e-7).cost
    benchmark.extra_info.update(cost=result.cost, relative_error=result.cost / optimum - 1, segments=result.segments)


@pytest.mark.benchmark(group="Table II")
@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row.case}-{row.method}-{row.segments or 0:03}")
def test_row(benchmark, row):
    expected = GLOBAL_OPTIMA[row.case] if row.method == "nlp" else row.cost
    run(benchmark, row.case, expected, method=row.method, segments=row.segments)


@pytest.mark.parametrize("reduce", [True, False], ids=["reduced", "literal"])
@pytest.mark.parametrize("backend", [name for name in known_backends() if "milp" in backend_named(name).can.methods])
def test_backend(benchmark, backend, reduce):
    row = next(row for row in ROWS if row.segments == 4)
    benchmark.group = f"backends at s = 4, reductions {'on' if reduce else 'off'}"
    run(benchmark, MARGINAL, row.cost, segments=row.segments, backend=backend, reduce=reduce)
