"""A result with its schedule put through the true curves."""

import time
from dataclasses import replace

from hubbench.hub import Hub
from hubbench.options import Options
from hubbench.replay.replay import replay_of
from hubbench.solving.result import Result


def with_replay(hub: Hub, result: Result, options: Options) -> Result:
    """The result with its schedule replayed and repaired, which gets a time limit of its own."""
    if result._dispatch is None or result.method not in ("lp", "milp"):
        return result
    replay, warnings = replay_of(hub, result._dispatch, time.perf_counter() + options.time_limit)
    return replace(result, replay=replay, warnings=(*result.warnings, *warnings))
