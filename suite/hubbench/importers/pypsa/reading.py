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
from hubbench.importers.pypsa.context import WEIGHTINGS
from hubbench.importers.pypsa.network import UNKNOWN_VERSION, draft_network, release

_NETCDF = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def recognises(path: Path) -> bool:
    if path.is_dir():
        return (path / "buses.csv").is_file()
    with path.open("rb") as file:
        return file.read(8).startswith(_NETCDF)


def read(path: Path) -> Draft:
    pypsa = library("pypsa", extra="pypsa")
    with pypsa.option_context("general.allow_network_requests", False), _quiet():
        network = pypsa.Network()
        try:
            saved_by, lists = _load_folder(network, path) if path.is_dir() else _load_netcdf(network, path)
            later = release(saved_by) > release(pypsa.__version__)
        except InputError:
            raise
        except Exception as error:  # pandas, xarray, netCDF4 and PyPSA raise many kinds
            raise InputError(f"PyPSA cannot read it, so it may be damaged: {type(error).__name__}: {error}") from None
        if network.c.buses.static.empty:
            raise InputError("it holds no buses, so it is not a PyPSA network.")
        known = {table.list_name for table in network.components.values()}
        if later and (unknown := sorted(lists - known)):
            raise InputError(
                f"PyPSA {saved_by} saved {', '.join(unknown)} in it, which the installed one does not know."
            )
        _require_series_to_have_owners(network)
        return draft_network(network, saved_by)


def _load_netcdf(network: Any, path: Path) -> tuple[str, set[str]]:
    """Returns the version that saved it, and the lists of components in it."""
    import xarray

    with xarray.open_dataset(path.resolve(), engine="netcdf4") as dataset:
        if "buses_i" not in dataset.variables:
            raise InputError("it holds no buses, so it is not a PyPSA network. Save one with export_to_netcdf.")
        network.import_from_netcdf(dataset)
        indices = [str(name) for name in dataset.dims if str(name).endswith("_i")]
        lists = {name.removesuffix("_i") for name in indices if "_t_" not in name and "_pw_" not in name}
        return str(dataset.attrs.get("network_pypsa_version", UNKNOWN_VERSION)), lists


def _load_folder(network: Any, path: Path) -> tuple[str, set[str]]:
    """Returns the version that saved it, and the lists of components in it."""
    lists = {table.list_name for table in network.components.values()} | {"snapshots"}
    for file in sorted(path.glob("*.csv")):
        owner = file.stem.partition("-")[0]
        if owner in lists:
            _require_whole_rows(file)
            if not (path / f"{owner}.csv").is_file():
                raise InputError(f"it has {file.name}, but {owner}.csv is missing.")
    network.import_from_csv_folder(path.resolve())
    if not (path / "network.csv").is_file():
        return UNKNOWN_VERSION, set()
    found = {file.stem for file in path.glob("*.csv") if "-" not in file.stem} - {"network", "snapshots"}
    with (path / "network.csv").open(encoding="utf-8", newline="") as text:
        return next(csv.DictReader(text), {}).get("pypsa_version") or UNKNOWN_VERSION, found - {
            "investment_periods",
            "scenarios",
        }


def _require_whole_rows(file: Path) -> None:
    """PyPSA would take defaults for what is cut off a row, or stands under a heading that it does not find."""
    with file.open(encoding="utf-8", errors="replace", newline="") as text:
        rows = csv.reader(text)
        header = next(rows, [])
        if (width := len(header)) == 1 and (";" in header[0] or "\t" in header[0]):
            raise InputError(f"{file.name}: PyPSA reads only cells that are separated by commas.")
        if file.name == "snapshots.csv" and (near := [h for h in header if h != h.strip().lower() in WEIGHTINGS]):
            raise InputError(f"{file.name}: PyPSA would ignore {near[0]!r}. Write {near[0].strip().lower()!r}.")
        for row in rows:
            if row and len(row) != width:
                raise InputError(f"{file.name}, line {rows.line_num}: {len(row)} cells, but the header has {width}.")


def _require_series_to_have_owners(network: Any) -> None:
    """PyPSA would ignore the series of a row that is lost, or whose name it read as a number."""
    for table in network.components.values():
        for attribute, frame in table.dynamic.items():
            if len(orphans := frame.columns.difference(table.static.index)):
                raise InputError(
                    f"there is a series {attribute} for {orphans[0]!r}, but PyPSA finds none of that name among the "
                    f"{table.list_name}. In a CSV folder it misreads names such as 007 or NA: netCDF keeps them."
                )


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep PyPSA's progress and deprecations off the terminal."""
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
