"""The keys of a case file and the type of each value."""

import math
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError

from hubbench import limits
from hubbench.errors import InputError, suggestion

FORMAT = 1


class Column(NamedTuple):
    name: str
    scale: float = 1.0


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        hint = " (write it without quotes or units)" if isinstance(value, str) else ""
        raise ValueError(f"{_shown(value)} is not a number{hint}")
    if not abs(value) <= limits.MAGNITUDE:
        raise ValueError(f"{_shown(value)} is not a finite number within ±{limits.MAGNITUDE:g}")
    return float(value)


def _whole(value: Any) -> int:
    if not _number(value).is_integer():
        raise ValueError(f"{value} is not a whole number")
    return int(value)


def _series(value: Any, unlimited: bool = False) -> float | list[float] | Column:
    def number(item: Any) -> float:
        return math.inf if unlimited and isinstance(item, float) and item == math.inf else _number(item)

    if isinstance(value, str):
        return Column(value)
    if isinstance(value, dict):
        if unknown := [key for key in value if key not in ("column", "scale")]:
            raise ValueError(f"unknown key {unknown[0]!r}. {suggestion(str(unknown[0]), ('column', 'scale'))}")
        if not isinstance(value.get("column"), str):
            raise ValueError('a column is written { column = "name", scale = 2.5 }')
        return Column(value["column"], _number(value.get("scale", 1)))
    if not isinstance(value, list):
        return number(value)
    numbers = []
    for step, item in enumerate(value, 1):
        try:
            numbers.append(number(item))
        except ValueError as error:
            raise ValueError(f"step {step}: {error}") from None
    return numbers


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 40 else f"{text[:37]}..."


Number = Annotated[float, BeforeValidator(_number)]
Amount = Annotated[float, Field(ge=0), BeforeValidator(_number)]
Series = Annotated[Any, PlainValidator(lambda value: _series(value))]
Ceiling = Annotated[Any, PlainValidator(lambda value: _series(value, unlimited=True))]
Names = Annotated[list[str], BeforeValidator(_listed)]
Carrier = Annotated[str, Field(min_length=1)]
Terms = Annotated[list[Number], Field(min_length=1, max_length=limits.POLYNOMIAL_TERMS)]
Pair = Annotated[list[Amount], Field(min_length=2, max_length=2)]
Points = Annotated[list[Pair], Field(min_length=2, max_length=limits.TABLE_POINTS)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)


class Units(Section):
    power: Literal["kW", "MW"] = "kW"
    price: str = "EUR/MWh"


class Time(Section):
    series: str | None = None
    step_hours: Annotated[float, Field(gt=0), BeforeValidator(_number)] = 1.0
    skip: Annotated[int, Field(ge=0), BeforeValidator(_whole)] = 0
    steps: Annotated[int, Field(ge=1), BeforeValidator(_whole)] | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    check_timestamps: bool = True


class Reference(Section):
    method: Literal["lp", "milp", "optimum"]
    segments: Annotated[int, Field(ge=1, le=limits.SEGMENTS), BeforeValidator(_whole)] | None = None
    cost: Number
    tolerance: Amount
    source: str = ""


class Input(Section):
    carrier: Carrier
    price: Series = 0.0
    min: Series = 0.0
    max: Ceiling = math.inf
    to: Names | None = None


class Output(Section):
    carrier: Carrier
    demand: Series = None
    price: Series = 0.0
    max: Ceiling = math.inf


class Product(Section):
    efficiency: Series = None
    polynomial: Terms | None = None
    points: Points | None = None
    to: Names | None = None


class Quadratic(Section):
    a: Number = 0.0
    b: Number = 0.0
    c: Number = 0.0
    d: Number = 0.0
    e: Number = 0.0
    f: Number = 0.0


class Converter(Section):
    input: Carrier
    outputs: Annotated[dict[str, Product], Field(min_length=1)]
    max_input: Amount | None = None
    min_input: Amount = 0.0
    max_output: Amount | None = None
    min_output: Amount = 0.0
    input_polynomial: Terms | None = None
    input_points: Points | None = None
    input_quadratic: Quadratic | None = None
    region: Points | None = None
    always_on: bool = False
    start_cost: Amount = 0.0
    initially_on: bool = False
    min_up_hours: Amount = 0.0
    min_down_hours: Amount = 0.0
    ramp: Amount | None = None


class Storage(Section):
    carrier: Carrier
    capacity: Amount
    max_charge: Amount
    max_discharge: Amount
    charge_efficiency: Annotated[Terms, BeforeValidator(_listed)] = [1.0]
    discharge_efficiency: Annotated[Terms, BeforeValidator(_listed)] = [1.0]
    efficiency_basis: Literal["average", "marginal"] = "average"
    loss_per_hour: Annotated[float, Field(ge=0, le=1), BeforeValidator(_number)] = 0.0
    min_level: Amount = 0.0
    initial_level: Amount | None = None
    final_level: Amount | None = None
    exclusive: bool = False
    to: Names | None = None


class Case(Section):
    format: Annotated[int, BeforeValidator(_whole)]
    description: str = ""
    source: str = ""
    units: Units = Field(default_factory=Units)
    time: Time = Field(default_factory=Time)
    references: list[Reference] = []
    inputs: dict[str, Input] = {}
    outputs: dict[str, Output] = {}
    converters: dict[str, Converter] = {}
    storages: dict[str, Storage] = {}


def parse(document: dict[str, Any]) -> Case:
    """Check keys and types. Each fault is reported with its place, wrong keys first."""
    version = document.get("format")
    if isinstance(version, int) and version != FORMAT:
        raise InputError(f"format: this hubbench reads format {FORMAT}, not {version}.")
    groups = [document.get(kind) for kind in ("inputs", "outputs", "converters", "storages")]
    limits.refuse_above(sum(len(g) for g in groups if isinstance(g, dict)), limits.COMPONENTS, "components")
    try:
        return Case.model_validate(document)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        lines = [f"{_place(fault['loc'])}: {_cause(fault)}" for fault in faults[:10]]
        raise InputError("\n  ".join(lines)) from None


def _place(location: tuple[str | int, ...]) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")


def _cause(fault: Any) -> str:
    kind, value, context = fault["type"], fault["input"], fault.get("ctx", {})
    if kind == "extra_forbidden":
        return f"unknown key. {suggestion(str(fault['loc'][-1]), _keys_at(fault['loc'][:-1]))}"
    if kind == "missing":
        return "required, but missing."
    if kind == "value_error":
        return str(context["error"]).removesuffix(".") + ("" if str(context["error"]).endswith("?") else ".")
    if kind in ("model_type", "dict_type"):
        return f"should be a table of keys, not {_shown(value)}."
    return f"{fault['msg'].removeprefix('Input ').replace(' after validation', '')} (found {_shown(value)})."


def _keys_at(location: tuple[str | int, ...]) -> list[str]:
    """The keys allowed in the table at a location."""
    section: Any = Case
    parts = iter(location)
    for part in parts:
        annotation = section.model_fields[part].annotation
        if getattr(annotation, "__origin__", None) in (dict, list):
            next(parts)  # the entry's name or position
        inner = (annotation, *get_args(annotation))
        section = next(t for t in inner if isinstance(t, type) and issubclass(t, Section))
    return list(section.model_fields)
