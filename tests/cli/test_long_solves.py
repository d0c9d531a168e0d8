"""What is said before and after a solve that cannot reach its gap."""

from dataclasses import replace

import pytest

import hubbench
from hubbench.report.long_solves import gap_advice, what_is_proven


def test_a_year_is_told_which_gap_to_ask_for_and_ends_in_money(cli):
    done = cli("solve", "district-year", "--method", "certified", "--work-limit", "2")
    assert "8,760 steps seldom reach the default gap of 1e-6" in done.stderr and "add --gap 1e-4." in done.stderr
    figures = {line[:15].strip(): line[15:].split()[0] for line in done.stdout.splitlines() if line[:1].islower()}
    cost, bound = (float(figures[name].replace(",", "")) for name in ("cost", "lower bound"))
    sentence = " ".join(done.stdout.split("\n\n")[-1].split())
    assert figures["status"] == "work_limit"
    assert sentence.startswith(f"This schedule costs {cost:,.0f} EUR, and none can cost less than {int(bound):,} EUR.")


@pytest.mark.parametrize(
    ("bound", "cost", "said", "saving"),
    [
        (968_384.9, 970_278.0, "968,384", "1,893.11"),
        (-1000.004, -999.0, "-1,000.01", "1.005"),
        (0.123_49, 0.2, "0.1234", "0.07652"),
        (999_999.9, 2e9, "999,999", "1,999,000,001"),
    ],
)
def test_a_bound_is_rounded_so_that_it_stays_one(bound, cost, said, saving):
    stopped = replace(hubbench.solve("cchp", "lp"), status="time_limit", cost=cost + 1e-6, lower_bound=bound)
    assert what_is_proven(hubbench.load_case("cchp"), stopped).endswith(
        f"less than {said} EUR. So a better one could save at most {saving} EUR."
    )


@pytest.mark.parametrize(
    ("case", "gap"),
    [("district-engines-year", "2e-3"), ("district-sizing-year", "1e-2"), ("weak-grid-sizing-year", "1e-2")],
)
def test_the_gap_to_expect_follows_the_plant(case, gap):
    hub = hubbench.load_case(case)
    assert gap_advice(hub, "milp", reduce=True).endswith(f"--gap {gap}.")
    assert gap_advice(hub, "lp", reduce=True) is None


def test_a_short_solve_that_closes_needs_neither():
    hub = hubbench.load_case("boiler-house")
    assert gap_advice(hub, "certified", reduce=True) is None
    assert what_is_proven(hub, hubbench.solve(hub, "certified", gap=1e-3)) is None


def test_the_bound_of_held_sizes_is_not_claimed_for_other_designs():
    hub, stopped = (
        hubbench.load_case("engine-sizing"),
        replace(hubbench.solve("cchp", "certified"), status="time_limit"),
    )
    assert what_is_proven(hub, stopped).startswith("This design")
    assert what_is_proven(hub, stopped, held=True).startswith("This schedule")
