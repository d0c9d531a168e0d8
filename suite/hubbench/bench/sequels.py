"""What follows a timed solve, so that a report needs no solver: its replay, and the cause of its error."""

from collections.abc import Callable
from dataclasses import replace

from hubbench.advice.causes import costs_alone
from hubbench.bench.folder import Record
from hubbench.bench.plan import Task
from hubbench.errors import HubbenchError
from hubbench.hub import Hub
from hubbench.solving.replaying import with_replay
from hubbench.solving.result import Result

_REPLAYED = ("imbalance", "repaired_cost", "built_sizes", "shortfall", "warnings")


def with_sequels(task: Task, hub: Hub, result: Result, record: Record, on_stage: Callable[[Record], None]) -> Record:
    """`on_stage` is called with the record so far before each part, which has a time limit of its own."""
    if task.replay and result.solved:
        on_stage(record)
        replayed = with_replay(hub, replace(result, warnings=tuple(record["warnings"])), task.options).to_dict()
        record = record | {name: replayed.get(name) for name in _REPLAYED}
    if task.causes is not None and result.solved:
        on_stage(record)
        try:
            causes = {name: [found.cost, found.bound] for name, found in costs_alone(hub, task.causes).items()}
        except HubbenchError as error:
            return record | {"warnings": [*record["warnings"], f"The cause of the error was not found. {error}"]}
        record = record | {"causes": causes}
    return record
