"""A plant with its sizes held. A size that is short only by its rounding is made up."""

from dataclasses import replace
from typing import Any, NamedTuple

from hubbench.clock import INTERRUPT
from hubbench.hub import Hub
from hubbench.hub.design import SIZE_NOISE, with_design
from hubbench.options import Options
from hubbench.solving.result import Result
from hubbench.solving.sizes import rounding_of
from hubbench.solving.solve import solve_with


class Held(NamedTuple):
    """The `plant` has the `sizes`, and `notes` says which of them were raised."""

    sizes: dict[str, float]
    plant: Hub
    result: Result
    notes: list[str]


def solve_held(hub: Hub, sizes: dict[str, float], options: Options) -> Held:
    held = Held(sizes, plant := with_design(hub, sizes), solve_with(plant, options), [])
    if held.result.status not in ("infeasible", "invalid", "error") or INTERRUPT.is_set():
        return held
    if (enough := _within_rounding(hub, sizes, options)) is None:
        return held
    notes = [
        f"{name} is short by its rounding, so {size:.9g} is taken as {enough[name]:.9g}."
        for name, size in sizes.items()
        if enough[name] > size * (1 + 10 * SIZE_NOISE)
    ]
    raised = Held(enough, plant := with_design(hub, enough), solve_with(plant, options), notes)
    return raised if raised.result.solved else held


def _within_rounding(hub: Hub, sizes: dict[str, float], options: Options) -> dict[str, float] | None:
    """The cheapest sizes that work, from those given up to one more in their last digit."""
    most = {
        part.name: min(size + rounding_of(size), part.size.maximum)
        for part in hub.sized
        if part.size is not None and not part.size.choices and 0 < (size := sizes[part.name]) < part.size.maximum
    }
    if not most:
        return None

    def narrowed(part: Any, key: str = "size") -> Any:
        name = part.name if key == "size" else part.rating.name
        if name not in most or (size := getattr(part, key)) is None:
            return part
        return replace(part, **{key: replace(size, minimum=sizes[name], maximum=most[name], optional=False)})

    rest = with_design(hub, {name: size for name, size in sizes.items() if name not in most})
    parts: dict[str, Any] = {key: tuple(map(narrowed, getattr(rest, key))) for key in ("inputs", "converters")}
    parts["storages"] = tuple(narrowed(narrowed(store), "power_size") for store in rest.storages)
    if not (found := solve_with(replace(rest, **parts), options).sizes):
        return None
    return sizes | {name: min(max(found[name] * (1 + SIZE_NOISE), sizes[name]), most[name]) for name in most}
