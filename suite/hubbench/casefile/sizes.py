"""A `size` table as a `Sizing`."""

from hubbench import limits
from hubbench.casefile import schema
from hubbench.casefile.values import given, table
from hubbench.errors import InputError
from hubbench.hub import Sizing


def sizing(component: str, spec: schema.Size | None, key: str = "size") -> Sizing | None:
    if spec is None:
        return None
    place, keys = f"{component}.{key}", given(spec)
    choices = tuple(sorted(set(spec.choices or ()) - {0.0}))
    least, most = _range(place, spec, choices)
    price_list = None
    if spec.cost_points is not None:
        if both := sorted(keys & {"price", "exponent"}):
            raise InputError(f"{place}: cost_points and {both[0]} are two ways to give the investment. Keep one.")
        price_list = table(
            f"{place}.cost_points", spec.cost_points, (least, most), "the size runs", spec.join == "straight"
        )
    shared = ("optional", "price", "exponent", "fixed_cost", "years", "interest", "upkeep")
    size = Sizing(most, least, choices, price_list=price_list, **{name: getattr(spec, name) for name in shared})
    if spec.years is not None and not size.charged_share(1.0) <= limits.MAGNITUDE:
        raise InputError(f"{place}.years: {spec.years:g} is too short to repay anything in.")
    return size


def _range(place: str, spec: schema.Size, choices: tuple[float, ...]) -> tuple[float, float]:
    if spec.choices is None:
        if spec.max is None:
            raise InputError(f"{place}: needs max, the largest size, or choices, a list of sizes.")
        if (spec.min or 0.0) > spec.max:
            raise InputError(f"{place}: min {spec.min:g} is above max {spec.max:g}.")
        return spec.min or 0.0, spec.max
    if both := sorted(given(spec) & {"min", "max"}):
        raise InputError(f"{place}: choices takes the place of min and max. Leave out {both[0]}.")
    if not choices:
        raise InputError(f"{place}.choices: needs a size above 0.")
    if 0 in spec.choices and not spec.optional:
        raise InputError(f"{place}.choices: lists 0, which optional = false forbids. Leave out one of the two.")
    return choices[0], choices[-1]
