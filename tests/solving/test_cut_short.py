"""Whatever ends a search, its best schedule and bound are kept."""

import errno
import itertools

import pytest

import hubbench
from hubbench.bench import worker
from hubbench.bench.plan import Task
from hubbench.bench.sweep import cut_short
from hubbench.casefile.writing import case_text
from hubbench.methods import ties
from hubbench.options import Options
from hubbench.search.bounds import Bounds
from hubbench.solving import replaying
from hubs import boiler_case
from plants import island, random_plant


def fail(*_, **__):
    raise MemoryError


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOSPC, "No space left on device")], ids=repr)
@pytest.mark.parametrize("case", ["boiler-house", "engine-sizing"])
def test_a_search_that_fails_after_its_first_schedule(monkeypatch, case, error):
    best, submit = hubbench.solve(case, "certified"), Bounds.submit

    def failing(bounds, x):
        if submit(bounds, x):
            raise error
        return False

    monkeypatch.setattr(Bounds, "submit", failing)
    result = hubbench.solve(case, "certified", gap=0)
    assert result.lower_bound <= best.cost and best.lower_bound <= result.cost and len(result.schedule)
    assert result.status == "local_optimum" and cut_short(result.to_dict())
    assert ("out of memory" if isinstance(error, MemoryError) else "No space left") in " ".join(result.warnings)


def test_a_search_that_fails_before_it_keeps_its_bound(monkeypatch):
    monkeypatch.setattr(Bounds, "submit", lambda _, x: x is not None and fail())
    result = hubbench.solve("huang2019", "certified")
    assert (result.status, result.cost) == ("out_of_memory", None) and 250 < result.lower_bound < 306.425


def test_what_follows_a_search_may_fail(monkeypatch):
    monkeypatch.setattr(ties, "_loops", fail)
    monkeypatch.setattr(replaying, "replay_of", fail)
    result = hubbench.solve(hubbench.build_case(random_plant(1)), "lp", replay=True)
    assert result.status == "optimal" and "The replay did not finish. It ran out of memory." in result.warnings


def test_a_worker_over_its_cap_hands_over_its_best(monkeypatch):
    """The solve would take minutes. Its memory is made to pass the cap a little after the search has begun."""
    hub, looks = hubbench.build_case(island(96)), itertools.count()
    runner = worker.Worker()
    assert runner.run(Task("warm", case_text(hubbench.build_case(boiler_case())), Options.of("lp")))[0]["cost"]
    monkeypatch.setattr(worker, "_memory_mb", lambda _: 100 + 10 * (next(looks) > 60))
    record, _ = runner.run(Task("c", case_text(hub), Options.of("certified", gap=0), memory_limit_mb=105))
    assert record["status"] == "local_optimum" and record["lower_bound"] < record["cost"] and cut_short(record)
    assert record["warnings"][-1].endswith("Stopped at 110 MB, over the cap of 105 MB.")
