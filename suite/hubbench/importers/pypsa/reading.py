"""A saved network, read by PyPSA itself, offline."""

import csv
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hubbench.errors import InputError
from hubbench.importers.drafting import Draft
from hubbench.importers.extras import library
from hubbench.importers.pypsa.network import draft_network

_NETCDF = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_DAMAGE = ("are not in main components dataframe", "are missing from", "already defined")
"""What PyPSA logs, and then goes on, when files do not belong together."""


def recognises(path: Path) -> bool:
    if path.is_dir():
        return (path / "buses.csv").is_file()
    with path.open("rb") as file:
        return file.read(8).startswith(_NETCDF)


def read(path: Path) -> Draft:
    pypsa = library("pypsa", extra="pypsa")
    from packaging.version import Version

    with pypsa.option_context("general.allow_network_requests", False), _logged() as complaints:
        network = pypsa.Network()
        try:
            saved_by = _load_folder(network, path) if path.is_dir() else _load_netcdf(network, path)
            later = Version(saved_by).release[:2] > Version(pypsa.__version__).release[:2]
        except InputError:
            raise
        except Exception as error:  # pandas, xarray, netCDF4 and PyPSA raise many kinds
            raise InputError(f"PyPSA cannot read it, so it may be damaged: {type(error).__name__}: {error}") from None
        if network.c.buses.static.empty:
            raise InputError("it holds no buses, so it is not a PyPSA network.")
        if damage := [line for line in complaints if any(sign in line for sign in _DAMAGE)]:
            raise InputError(f"its parts do not fit together. PyPSA says: {' '.join(damage[0].split())}")
        return draft_network(network, saved_by_later_version=later)


def _load_netcdf(network: Any, path: Path) -> str:
    """Returns the version that saved it."""
    import xarray

    with xarray.open_dataset(path.resolve(), engine="netcdf4") as dataset:
        if "buses_i" not in dataset.variables:
            raise InputError("it holds no buses, so it is not a PyPSA network. Save one with export_to_netcdf.")
        network.import_from_netcdf(dataset)
        _require_known(network, [str(name)[:-2] for name in dataset.dims if str(name).endswith("_i")], "_t_", "_pw_")
        return str(dataset.attrs.get("network_pypsa_version", "0"))


def _load_folder(network: Any, path: Path) -> str:
    """Returns the version that saved it."""
    lists = {table.list_name for table in network.components.values()} | {"snapshots"}
    for file in sorted(path.glob("*.csv")):
        owner = file.stem.partition("-")[0]
        if owner in lists:
            _require_whole_rows(file)
            if not (path / f"{owner}.csv").is_file():
                raise InputError(f"it has {file.name}, but {owner}.csv is missing.")
    network.import_from_csv_folder(path.resolve())
    if not (path / "network.csv").is_file():
        return "0"
    with (path / "network.csv").open(encoding="utf-8", newline="") as text:
        return next(csv.DictReader(text), {}).get("pypsa_version") or "0"


def _require_whole_rows(file: Path) -> None:
    """PyPSA would fill a row that was cut short with defaults."""
    with file.open(encoding="utf-8", errors="replace", newline="") as text:
        rows = csv.reader(text)
        width = len(next(rows, []))
        for row in rows:
            if row and len(row) != width:
                raise InputError(f"{file.name}, line {rows.line_num}: {len(row)} cells, but the header has {width}.")


def _require_known(network: Any, lists: list[str], *marks: str) -> None:
    """PyPSA would pass over a kind of component that a later version has saved."""
    known = {table.list_name for table in network.components.values()}
    if unknown := [name for name in lists if name not in known and not any(mark in name for mark in marks)]:
        raise InputError(f"it holds {', '.join(unknown)}, which the installed PyPSA does not know.")


@contextmanager
def _logged() -> Iterator[list[str]]:
    """Collect PyPSA's warnings, and keep them and its progress off the terminal."""
    lines: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            lines.append(record.getMessage())

    logger, handler = logging.getLogger("pypsa"), Collector(logging.WARNING)
    propagate, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield lines
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagate
