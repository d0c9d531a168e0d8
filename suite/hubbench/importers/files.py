"""A saved model, handed to the importer that recognises it."""

import pkgutil
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from hubbench import importers
from hubbench.errors import InputError
from hubbench.importers.drafting import Draft

_PICKLE_SUFFIXES = (".oemof", ".pickle", ".pkl", ".dill")
_PICKLE_STARTS = tuple(bytes([0x80, protocol]) for protocol in range(2, 6))


class FileFormat(NamedTuple):
    """What a module or package in `importers` calls `FILE_FORMAT`. `recognises` must not need the tool's library."""

    description: str
    recognises: Callable[[Path], bool]
    read: Callable[[Path], Draft]


def file_formats() -> list[FileFormat]:
    modules = [
        import_module(f"{importers.__name__}.{found.name}") for found in pkgutil.iter_modules(importers.__path__)
    ]
    return [module.FILE_FORMAT for module in modules if hasattr(module, "FILE_FORMAT")]


def read_model(path: Path) -> Draft:
    try:
        return _format_of(path).read(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _format_of(path: Path) -> FileFormat:
    if not (path.is_file() or path.is_dir()):
        raise InputError("no such file or folder.")
    formats = file_formats()
    if found := next((each for each in formats if each.recognises(path)), None):
        return found
    if path.is_file():
        with path.open("rb") as file:
            if path.suffix.lower() in _PICKLE_SUFFIXES or file.read(2) in _PICKLE_STARTS:
                raise InputError(
                    "a pickle can run any code, so hubbench never loads one. In the script that builds the model, "
                    'call hubbench.save_case(hubbench.from_oemof(energy_system), "case.toml"), or from_pypsa.'
                )
    raise InputError(f"this is not {' or '.join(each.description for each in formats)}.")
