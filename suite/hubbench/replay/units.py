"""A converter that follows its set-points on the true curves."""

from typing import NamedTuple

import numpy as np

from hubbench.hub import Array, Converter


class Run(NamedTuple):
    """`flows` has a row per port. `moved` marks the steps whose set-point could not be held."""

    flows: Array
    on: Array
    moved: Array


def follow(unit: Converter, wanted: Array, planned_on: Array, noise: float) -> Run:
    """Run at the nearest load that the unit allows, or off if that is nearer. `wanted` has a row per set-point."""
    most, k = unit.maximum * np.broadcast_to(unit.availability, wanted.shape[1]), unit.capacity_scale
    nearest = k * (
        nearest_in_region(unit, wanted / k, most) if unit.quadratic else (wanted / k).clip(unit.minimum, most)
    )
    on = most >= unit.minimum - noise
    if unit.switchable:
        miss, load = np.linalg.norm(nearest - wanted, axis=0), np.linalg.norm(wanted, axis=0)
        on &= np.where(load > noise, (miss <= load) & nearest.any(axis=0), planned_on & (miss <= noise))
    return Run(true_flows(unit, nearest) * on, on, np.abs(nearest * on - wanted).max(axis=0) > noise)


def true_flows(unit: Converter, set_points: Array) -> Array:
    """The flow at each port of a running unit."""
    return unit.capacity_scale * _unscaled_flows(unit, set_points / unit.capacity_scale)


def _unscaled_flows(unit: Converter, set_points: Array) -> Array:
    drive = set_points[0]
    if unit.quadratic is not None:
        flows = [unit.input_factor * unit.quadratic(*set_points), *set_points]
    else:
        taken = drive
        if unit.input_function is not None:
            taken = unit.input_factor * unit.input_function(drive)
        elif not unit.driven_by_input:
            efficiency = np.asarray(unit.outputs[unit.drive - 1].efficiency)
            taken = np.divide(drive, efficiency, out=np.zeros_like(drive), where=efficiency > 0)
        flows = [taken]
        for product in unit.outputs:
            if product.efficiency is not None:
                flows.append(product.efficiency * taken)
            else:
                flows.append(drive if product.function is None else product.factor * product.function(drive))
    return np.array(flows + [a.ratio * drive if a.function is None else a.function(drive) for a in unit.auxiliaries])


def nearest_in_region(unit: Converter, points: Array, most_power: Array | float = np.inf) -> Array:
    """The points of the operating region, with P at most `most_power`, that are nearest to these."""
    normals, offsets = unit.region_sides()
    corners = np.array(unit.region)
    sides = np.roll(corners, -1, axis=0) - corners
    corners, sides = corners[sides.any(axis=1)], sides[sides.any(axis=1)]
    along = np.einsum("tsk,sk->ts", points.T[:, None] - corners, sides) / (sides**2).sum(axis=1)
    feet = corners + np.clip(along, 0, 1)[..., None] * sides
    foot = feet[np.arange(len(feet)), np.linalg.norm(feet - points.T[:, None], axis=2).argmin(axis=1)]
    power, heat = np.where(np.all(normals @ points <= offsets[:, None], axis=0), points, foot.T)
    # The region is convex, so where the cap cuts the nearest point off, the next one lies on the cap.
    capped = np.minimum(power, most_power)
    ceilings, floors = (
        (offsets[side, None] - normals[side, :1] * capped) / normals[side, 1:]
        for side in (normals[:, 1] > 0, normals[:, 1] < 0)
    )
    on_cap = np.clip(points[1], floors.max(axis=0, initial=0), ceilings.min(axis=0, initial=np.inf))
    return np.array([capped, np.where(capped < power, on_cap, heat)])
