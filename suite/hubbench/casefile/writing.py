"""A hub as one self-contained case file, with its series written in place."""

from dataclasses import asdict
from typing import Any

import numpy as np
import tomli_w

from hubbench.casefile.schema import FORMAT
from hubbench.hub import Array, Converter, Hub, Polynomial, Table


def case_text(hub: Hub) -> str:
    """TOML that loads as the same hub, to the last digit. Timestamps are not kept."""
    document = {
        "format": FORMAT,
        "description": hub.description,
        "source": hub.source,
        "references": [asdict(reference) for reference in hub.references],
        "units": {"power": hub.power_unit, "price": f"{hub.currency}/{hub.priced_per}"},
        "time": {"steps": hub.steps, "step_hours": hub.step_hours},
        "inputs": {
            i.name: {"carrier": i.carrier, "price": i.price, "min": i.minimum, "max": i.maximum, "to": i.to}
            for i in hub.inputs
        },
        "outputs": {
            o.name: {"carrier": o.carrier}
            | ({"price": o.price, "max": o.maximum} if o.demand is None else {"demand": o.demand})
            for o in hub.outputs
        },
        "converters": {unit.name: _converter(unit) for unit in hub.converters},
        "storages": {
            s.name: {k: v for k, v in asdict(s).items() if k not in ("name", "availability", "variable_cost")}
            for s in hub.storages
        },
    }
    return tomli_w.dumps(_plain(document), indent=0)


def _converter(unit: Converter) -> dict[str, Any]:
    keys = ("input", "always_on", "start_cost", "initially_on", "min_up_hours", "min_down_hours", "ramp")
    table = {key: getattr(unit, key) for key in keys}
    if unit.quadratic is not None:
        table |= {"input_quadratic": unit.quadratic._asdict(), "region": unit.region}
    else:
        flow = "input" if unit.driven_by_input else "output"
        table |= {f"min_{flow}": unit.minimum, f"max_{flow}": unit.maximum}
    outputs = {p.carrier: {"efficiency": p.efficiency, "to": p.to} | _function("", p.function) for p in unit.outputs}
    return table | _function("input_", unit.input_function) | {"outputs": outputs}


def _function(prefix: str, function: Polynomial | Table | None) -> dict[str, Any]:
    if isinstance(function, Table):
        return {f"{prefix}points": function.points}
    return {} if function is None else {f"{prefix}polynomial": function.coefficients}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray):
        return _series(value)
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _series(values: Array) -> float | list[float]:
    return float(values[0]) if np.all(values == values[0]) else values.tolist()
