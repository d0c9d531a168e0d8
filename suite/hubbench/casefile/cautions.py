"""Values that are allowed, but probably not what their writer meant."""

from collections.abc import Iterator

import numpy as np

from hubbench.hub import Array, Converter, Sizing, Storage, Table

_HIGHEST_COP = 15.0
"""Good chillers reach about 12 at part load. More output than this per unit of input is taken for a percentage."""
_LEAST_SHARE = 0.1
"""Below this share of the maximum, the ratio of two small flows says little."""


def about_converter(unit: Converter, place: str, other_carriers: tuple[str, ...]) -> Iterator[str]:
    for carrier, efficiency in _best_efficiencies(unit):
        if efficiency > _HIGHEST_COP and carrier not in other_carriers and unit.input not in other_carriers:
            yield (
                f"{place}.outputs.{carrier}: the efficiency reaches {efficiency:.4g}, so the unit gives "
                f"{efficiency:.4g} times what it takes. For {efficiency:.4g} %, write {efficiency / 100:.4g}."
            )
    for key, most in (("start", unit.start_ramp), ("stop", unit.stop_ramp)):
        if most is not None and most < (least := unit.load_range[0]):
            yield (
                f"{place}.{key}_ramp: {most:g} is below the minimum load {least:g}, so the unit can never "
                f"{key}. It is a flow, not a share."
            )


def about_store(store: Storage, place: str) -> Iterator[str]:
    if store.final_value is not None and store.initial_level is None:
        yield (
            f"{place}.final_value: the store may begin at any level for nothing, and is credited for what it ends "
            "with. Give it an initial_level."
        )


def about_size(size: Sizing | None, place: str) -> Iterator[str]:
    if size is not None and size.years is None and (size.interest or size.upkeep):
        key = "interest" if size.interest else "upkeep"
        yield f"{place}.{key}: has no effect without years. The investment counts in full."


def _best_efficiencies(unit: Converter) -> Iterator[tuple[str, float]]:
    """Each output's highest ratio to the input: at full load and at the points of its data sheets."""
    if unit.quadratic is not None:
        return
    known = [x for function in unit.functions if isinstance(function, Table) for x, _ in function.points]
    least = max(unit.minimum, _LEAST_SHARE * unit.maximum)
    loads = np.array([unit.maximum, *(x for x in known if least <= x < unit.maximum)])
    taken: Array = loads
    if unit.input_function is not None:
        taken = unit.input_function(loads) * np.median(unit.input_factor)
    elif not unit.driven_by_input:
        taken = loads / np.median(np.asarray(unit.outputs[unit.drive - 1].efficiency))
    for product in unit.outputs:
        if product.efficiency is not None:
            yield product.carrier, float(product.efficiency.max())
        else:
            flow = loads if product.function is None else product.function(loads) * np.median(product.factor)
            yield product.carrier, float((flow[taken > 0] / taken[taken > 0]).max(initial=0))
