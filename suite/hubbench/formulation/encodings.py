"""Ways to allow only two neighbouring breakpoint weights of a curve to be non-zero.

The incremental encoding works on the segments themselves; `literal` and `relaxation` hold it. The codes of
the logarithmic and zigzag encodings are those of Vielma and Nemhauser (2011) and Huchette and Vielma (2023).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hubbench.formulation.problem import Builder
from hubbench.formulation.ragged import ranks
from hubbench.hub import Array


@dataclass(frozen=True)
class Weights:
    """The weight columns of many curves or steps, group after group, with each column's group and step."""

    name: str
    columns: Array
    group: Array
    steps: Array

    @property
    def left(self) -> Array:
        """Positions of the weights at the left end of a segment."""
        return np.flatnonzero(self.group[:-1] == self.group[1:])


def encode(builder: Builder, encoding: str, weights: Weights) -> None:
    """Groups are numbered from 0. In each, the weights already sum to 1, or to 0 when the unit is off."""
    if weights.columns.size:
        _ENCODERS[encoding](builder, weights)


def _sos2(builder: Builder, w: Weights) -> None:
    builder.sos2 += np.split(w.columns, np.flatnonzero(np.diff(w.group)) + 1)


def _convex_combination(builder: Builder, w: Weights) -> None:
    left = w.left
    chosen = builder.columns(f"{w.name}.segment", w.steps[left], integer=True)
    one = builder.rows(f"{w.name}.one_segment", w.steps[ranks(w.group) == 0], 0, 0)
    builder.add(one[w.group[left]], chosen, 1)
    builder.add(one[w.group], w.columns, -1)
    beside = builder.rows(f"{w.name}.beside", w.steps, -np.inf, 0, (1, w.columns))
    builder.add(beside[np.stack([left, left + 1])], chosen, -1)


def _multiple_choice(builder: Builder, w: Weights) -> None:
    left = w.left
    chosen = builder.columns(f"{w.name}.segment", w.steps[left], integer=True)
    along = builder.columns(f"{w.name}.along", w.steps[left])
    builder.rows(f"{w.name}.if_chosen", w.steps[left], -np.inf, 0, (1, along), (-1, chosen))
    ends = builder.rows(f"{w.name}.ends", w.steps, 0, 0, (-1, w.columns))
    builder.add(ends[left], chosen, 1)
    builder.add(ends[left], along, -1)
    builder.add(ends[left + 1], along, 1)


def _logarithmic(builder: Builder, w: Weights) -> None:
    _coded(builder, w, lambda segment, bit: ((segment ^ (segment >> 1)) >> bit) & 1, carry=False)


def _zigzag(builder: Builder, w: Weights) -> None:
    _coded(builder, w, lambda segment, bit: (segment + (1 << bit)) >> (bit + 1), carry=True)


def _coded(builder: Builder, w: Weights, code: Callable[[Array, int], Array], carry: bool) -> None:
    """Each digit lies between the weighted codes of the segments on either side of each breakpoint.

    With `carry`, a digit is its own binary plus the higher ones, counted 1, 2, 4 and so on.
    """
    rank, segments = ranks(w.group), np.bincount(w.group) - 1
    steps = w.steps[rank == 0]
    before, after = np.maximum(rank - 1, 0), np.minimum(rank, segments[w.group] - 1)
    higher: list[tuple[Array, Array]] = []
    for bit in reversed(range(int(segments.max() - 1).bit_length())):
        needs = segments > (1 << bit)
        place = np.cumsum(needs) - 1
        digit = builder.columns(f"{w.name}.digit{bit + 1}", steps[needs], integer=True)
        codes = np.sort([code(before, bit), code(after, bit)], axis=0)
        inside = needs[w.group]
        for bounds, values in (((0, np.inf), codes[0]), ((-np.inf, 0), codes[1])):
            rows = builder.rows(f"{w.name}.code{bit + 1}", steps[needs], *bounds, (1, digit))
            builder.add(rows[place[w.group[inside]]], w.columns[inside], -values[inside])
            for distance, (holders, columns) in enumerate(reversed(higher) if carry else ()):
                builder.add(rows[place[holders]], columns, 1 << distance)
        higher.append((needs, digit))


_ENCODERS = {
    "sos2": _sos2,
    "convex-combination": _convex_combination,
    "multiple-choice": _multiple_choice,
    "logarithmic": _logarithmic,
    "zigzag": _zigzag,
}
