"""A converter's set-point from another of its flows, where the true curves determine it."""

from itertools import pairwise

import numpy as np

from hubbench.hub import Array, Converter
from hubbench.hub.functions import Function
from hubbench.replay.units import nearest_in_region

_HALVINGS = 60
"""Bisection reaches the last digit of a float in fewer."""
_SAME_LOAD = 1e-4
"""Loads within this share of the range are one: at a curve's turning point, rounding splits a root in two."""


def drive_from(unit: Converter, port: int, flow: Array, on: Array) -> Array:
    """The driving flow at which the port with this index has `flow`. NaN where more than one load gives it.

    With no flow the unit is off, unless `on` says otherwise. Beyond the curve's ends the efficiency is held,
    so that a load out of range shows as one.
    """
    product = unit.outputs[port - 1] if 1 <= port <= len(unit.outputs) else None
    if (function := unit.functions[port]) is not None:
        factor = unit.factors[port] * unit.capacity_scale
        drive = unit.capacity_scale * _inverse(function, unit.minimum, unit.maximum, _over(flow, factor))
        drive = np.where((flow > 0) | on | np.equal(factor, 0), drive, 0.0)
    elif product is not None:
        taken = _over(flow, product.efficiency)
        drive = taken if unit.driven_by_input else drive_from(unit, 0, taken, on)
    elif port == 0:
        drive = flow * np.asarray(unit.outputs[unit.drive - 1].efficiency)
    else:
        drive = _over(flow, unit.auxiliaries[port - 1 - len(unit.outputs)].ratio)
    return np.where(np.isnan(drive) & np.equal(unit.availability, 0), 0.0, drive)


def other_output(unit: Converter, known: int, output: Array, fuel: Array) -> Array:
    """Q from P (`known` = 0) or P from Q, and the fuel, of an adjustable-ratio unit. NaN where two fit."""
    assert unit.quadratic is not None
    (a, b, c, d, e, f), k = unit.quadratic, unit.capacity_scale
    output, fuel = output / k, fuel / k
    if known == 1:
        a, b, d, e = b, a, e, d
    slope, rest = c * output + e, (a * output + d) * output + f - _over(fuel, unit.input_factor)
    with np.errstate(divide="ignore", invalid="ignore"):
        half = -(slope + np.copysign(np.sqrt(np.maximum(slope**2 - 4 * b * rest, 0)), slope)) / 2
        roots = np.array([rest / half, half / b if b else rest / half])
    roots = np.where(np.isfinite(roots), roots, roots[::-1])
    points = [np.nan_to_num(np.array([output, root][:: 1 - 2 * known]), posinf=0, neginf=0) for root in roots]
    away = np.array([np.linalg.norm(nearest_in_region(unit, point) - point, axis=0) for point in points])
    close = _SAME_LOAD * np.max(unit.region)
    best = np.take_along_axis(roots, away.argmin(axis=0)[None], axis=0)[0]
    open_question = ~np.isfinite(best) | ((away.max(axis=0) <= close) & (np.abs(roots[0] - roots[1]) > close))
    return np.where((fuel > 0) | (output > 0), np.where(open_question, np.nan, k * best.clip(0)), 0.0)


def _over(flow: Array, ratio: Array | float | None) -> Array:
    return np.divide(flow, np.asarray(ratio), out=np.full(len(flow), np.nan), where=np.asarray(ratio) != 0)


def _inverse(function: Function, lower: float, upper: float, values: Array) -> Array:
    ends, heights = function.extremes(lower, upper)
    reachable = np.clip(values, heights.min(), heights.max())
    least, most = np.full(len(values), np.inf), np.full(len(values), -np.inf)
    for (left, right), (start, end) in zip(pairwise(ends), pairwise(heights), strict=True):
        low, high = np.full(len(values), left), np.full(len(values), right)
        for _ in range(_HALVINGS * (start != end)):
            middle = (low + high) / 2
            before = (function(middle) < reachable) == (start < end)
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        inside = (min(start, end) <= reachable) & (reachable <= max(start, end))
        least, most = np.where(inside, np.minimum(least, low), least), np.where(inside, np.maximum(most, high), most)
    with np.errstate(invalid="ignore"):
        load = np.where(np.abs(most - least) <= _SAME_LOAD * upper, (least + most) / 2, np.nan)
    at_end = (load <= lower * (1 + 1e-12)) | (load >= upper * (1 - 1e-12))
    return np.where(at_end & (reachable > 0), load * _over(values, reachable), load)
