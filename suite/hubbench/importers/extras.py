"""The other tools' libraries, which the default install leaves out."""

from importlib import import_module
from typing import Any

from hubbench.errors import UnavailableError


def library(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise UnavailableError(
            f"this needs {module}, which cannot be imported ({error}). Install it with: pip install 'hubbench[{extra}]'"
        ) from None
