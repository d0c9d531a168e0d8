"""The physical system: curves, components and topology. Immutable, with no solver and no files."""

from hubbench.hub.components import (
    Auxiliary,
    Converter,
    Input,
    Output,
    Product,
    Quadratic,
    Series,
    Sizable,
    Storage,
    StorePower,
    Total,
)
from hubbench.hub.functions import Array, Polynomial, Table
from hubbench.hub.sizing import SizePolynomial, Sizing
from hubbench.hub.system import Branch, Hub, Port, Reference

__all__ = [
    "Array", "Auxiliary", "Branch", "Converter", "Hub", "Input", "Output", "Polynomial", "Port", "Product",
    "Quadratic", "Reference", "Series", "Sizable", "SizePolynomial", "Sizing", "Storage", "StorePower", "Table",
    "Total",
]  # fmt: skip
