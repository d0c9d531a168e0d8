"""A case whose series have forecasts, as two cases: what happens, and what is expected."""

from collections.abc import Callable, Iterator
from typing import Any

from pydantic import BaseModel

from hubbench.casefile.columns import Foreseen, values_in
from hubbench.casefile.schema import Case
from hubbench.errors import InputError
from hubbench.tables.request import Column


def as_it_happens(case: Case) -> Case:
    return _resolved(case, lambda series: series.values)


def as_expected(case: Case) -> Case | None:
    """None if no series has a forecast."""
    places = [place for place, _ in values_in(case, Foreseen)]
    if known := next(filter(_is_known_in_advance, places), None):
        raise InputError(f"{known}: takes no forecast. Every plan knows the weights and the rules of its bill.")
    return _resolved(case, lambda series: series.forecast) if places else None


def forecast_notes(case: Case) -> Iterator[str]:
    """A forecast is a series of its own. One that is only a name may have been meant to share its table's keys."""
    for place, (values, forecast) in values_in(case, Foreseen):
        if isinstance(values, Column) and _is_converted(values) and not _is_converted(forecast):
            yield (
                f"{place}: its forecast is read as it stands, without the series' own unit, scale or offset. To "
                "convert it too, write it as a table with those keys. To keep it, give it scale = 1."
            )


def _is_converted(series: Any) -> bool:
    return not isinstance(series, Column) or bool(series.has_scale or series.offset or series.unit or series.energy)


def _is_known_in_advance(place: str) -> bool:
    section, key = place.partition(".")[0], place.rpartition(".")[2]
    return section in ("time", "peaks") or ".tiers[" in place or (section == "bills" and key != "price")


def _resolved(value: Any, pick: Callable[[Foreseen], Any]) -> Any:
    if isinstance(value, Foreseen):
        return pick(value)
    if isinstance(value, dict):
        return {key: _resolved(item, pick) for key, item in value.items()}
    if isinstance(value, BaseModel):
        return value.model_copy(update={key: _resolved(getattr(value, key), pick) for key in value.model_fields_set})
    return value
