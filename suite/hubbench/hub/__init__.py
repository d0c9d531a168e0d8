"""The physical system: curves, components and topology. Immutable, with no solver and no files."""

from hubbench.hub.components import Converter, Input, Output, Product, Quadratic, Storage
from hubbench.hub.functions import Array, Polynomial, Table
from hubbench.hub.system import Branch, Hub, Port, Reference

__all__ = [
    "Array", "Branch", "Converter", "Hub", "Input", "Output", "Polynomial", "Port", "Product", "Quadratic",
    "Reference", "Storage", "Table",
]  # fmt: skip
