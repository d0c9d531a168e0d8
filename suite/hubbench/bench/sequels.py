"""What follows a timed solve, so that a report needs no solver: its replay, its error's cause, other designs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from hubbench.advice.causes import costs_alone
from hubbench.bench.design_study import cost_by_size, cost_without, from_typical_days
from hubbench.bench.folder import Record
from hubbench.bench.plan import Task
from hubbench.clock import INTERRUPT
from hubbench.hub import Hub
from hubbench.solving.certificates import with_certificate
from hubbench.solving.marginal import with_marginal_costs
from hubbench.solving.replaying import with_replay
from hubbench.solving.result import CONFIRMED, Result
from hubbench.solving.rolling.feedback import with_closed_loop

_REPLAYED = ("imbalance", "repaired_cost", "built_sizes", "shortfall", "warnings")


def with_sequels(task: Task, hub: Hub, result: Result, record: Record, on_stage: Callable[[Record], None]) -> Record:
    """Add to a record what follows its solve, such as the replay.

    `on_stage` is called with the record so far before each part, which has a time limit of its own.
    """

    def replay() -> Record:
        solved = replace(result, warnings=tuple(record["warnings"]))
        if task.foresight is None:
            replayed = with_replay(hub, solved, task.options)
        else:
            replayed = with_closed_loop(hub, solved, task.options, task.foresight, lambda: on_stage(record))
        figures = replayed.to_dict()
        bound = {"repaired_bound": replayed.replay.repaired_bound} if hub.sized and replayed.replay else {}
        bill = {"repaired_bill": figures["repaired_bill"]} if "repaired_bill" in figures else {}
        return {name: figures.get(name) for name in _REPLAYED} | bound | bill

    def causes() -> Record:
        assert task.causes is not None
        return {"causes": {name: [found.cost, found.bound] for name, found in costs_alone(hub, task.causes).items()}}

    def typical_days() -> Record:
        assert task.designs is not None
        return {"typical_days": from_typical_days(hub, task.designs, lambda: on_stage(record))}

    def other_sizes() -> Record:
        return {"cost_by_size": cost_by_size(hub, result.sizes or {}, task.options)}

    def without_parts() -> Record:
        return {"cost_without": cost_without(hub, result.sizes or {}, task.options)}

    def marginal_costs() -> Record:
        priced = with_marginal_costs(replace(result, warnings=tuple(record["warnings"])), task.options)
        found = priced.marginal_costs and {name: _rounded(own) for name, own in priced.marginal_costs.items()}
        return {"marginal_costs": found, "warnings": list(priced.warnings)}

    def certificate() -> Record:
        certified, content = with_certificate(result, task.options)
        return {name: getattr(certified, name) for name in CONFIRMED} | {"certificate": content}

    compared = task.keep_schedule and task.foresight is None
    for name, wanted, part in (
        ("replay", task.replay, replay),
        ("certificate", task.certificate, certificate),
        ("search for marginal costs", compared, marginal_costs),
        ("search for the cause", task.causes, causes),
        ("design from typical days", task.designs, typical_days),
        ("variation of the sizes", task.designs, other_sizes),
        (
            "design without each part",
            compared and task.scenario and hub.sized and result.method == "certified",
            without_parts,
        ),
    ):
        if wanted and result.solved and not INTERRUPT.is_set():
            on_stage(record)
            try:
                record = record | part()
            except Exception as error:  # whatever it is, the solve itself stands
                warning = f"The {name} did not finish. {type(error).__name__}: {error}"
                record = record | {"warnings": [*record["warnings"], warning], "cut_short": True}
    return record


def _rounded(value: Any) -> Any:
    """To six digits, as a stored schedule is."""
    return [_rounded(each) for each in value] if isinstance(value, list) else value and float(f"{value:.6g}")
