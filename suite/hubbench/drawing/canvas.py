"""One look for every figure, and files without a date or a random name in them."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote

import matplotlib.style
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from hubbench.errors import InputError, suggestion

# Okabe and Ito's colours, which stay apart for colour-blind readers. Hatching and markers tell more things apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#999999")
LINE_COLOURS = tuple(colour for colour in COLOURS if colour != "#F0E442")  # yellow is too faint for a thin line
TRUE, LINEAR, SEGMENTED, MUTED = "#0072B2", "#D55E00", "#222222", "#666666"
"""The optimum on the true curves, the LP and the MILP have these colours in every figure that compares them."""
MARKERS = "osD^vP*X"

COLUMN, PAGE = 3.6, 7.2
"""Widths in inches. A column is legible on a phone, and two make a page."""

_STYLE = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial", "sans-serif"],
    "axes.titlesize": 9.5,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.1,
    "legend.labelspacing": 0.25,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "hatch.linewidth": 0.7,
    "figure.constrained_layout.use": True,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "hubbench",
    "pdf.fonttype": 42,
}
_NO_DATES: dict[str, dict[str, Any]] = {
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
    "png": {},
}


@contextmanager
def styled() -> Iterator[None]:
    """Figures are drawn and saved inside this, whatever the user's own settings are."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        yield


def content(figure: Figure, kind: str) -> bytes:
    """The layout is worked out once and then kept, which spares a drawing for each file."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"figure.constrained_layout.use": False}):
        if (engine := figure.get_layout_engine()) is not None:
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(buffer, format=kind, dpi=200, metadata=_NO_DATES[kind])
    return buffer.getvalue()


def formats(asked: Sequence[str] | str) -> tuple[str, ...]:
    """Those beside SVG, which every report has."""
    kinds = [str(kind).lower().lstrip(".") for kind in ([asked] if isinstance(asked, str) else asked)]
    if wrong := [kind for kind in kinds if kind not in _NO_DATES]:
        raise InputError(f"figures: {wrong[0]!r} is no format for them. {suggestion(wrong[0], _NO_DATES)}")
    return tuple(kind for kind in _NO_DATES if kind in kinds and kind != "svg")


def logarithmic(axes: Any, which: str, ticks: Sequence[float] | None = None) -> None:
    """A logarithmic axis labelled in plain numbers."""
    from matplotlib.ticker import LogLocator, NullFormatter

    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    if ticks is not None:
        axis.set_ticks(ticks)
    elif high / low < 50:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low > 4 else range(1, 10)))
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(NullFormatter())


def plain_numbers(axis: Any) -> None:
    """Ticks with thousands separators, and no common factor or offset in a corner."""
    axis.set_major_formatter(lambda value, _: f"{value + 0.0:,.12g}".replace("-", "−"))


def legend(owner: Any, entries: Sequence[tuple[Any, str]], **placement: Any) -> None:
    """Add the legend of axes or a figure. Matplotlib would leave out a name that starts with an underscore."""
    if entries:
        drawn = owner.legend([handle for handle, _ in entries], ["x"] * len(entries), **placement)
        for text, (_, name) in zip(drawn.get_texts(), entries, strict=True):
            text.set_text(name)


def short(name: str, most: int = 28) -> str:
    """A name on one line, without characters that XML forbids. Its end is kept, where like units differ."""
    name = "".join(filter(str.isprintable, " ".join(name.split())))
    return name if len(name) <= most else f"{name[: most - 5]}…{name[-4:]}"


def fitted(name: str, inches: float, points: float) -> str:
    """A name made short enough for that width at that font size."""
    font = FontProperties(size=points)
    for most in range(min(len(name), 60), 5, -1):
        if text_to_path.get_text_width_height_descent(text := short(name, most), font, False)[0] <= 72 * inches:
            return text
    return short(name, 6)


def data_address(saved: bytes) -> str:
    """A saved SVG, made compact, in a data address. Shown as an image, it can run no script."""
    svg = saved.decode()
    svg = re.sub(r"(?s)<metadata>.*?</metadata>", "", svg[svg.index("<svg") :])
    styles: dict[str, int] = {}

    def compact(tag: re.Match[str]) -> str:
        text = re.sub(r' style="([^"]*)"', lambda m: f' class="s{styles.setdefault(m[1], len(styles))}"', tag[0])
        text = re.sub(r'^<g id="[^"]*"| transform="rotate\(-0 [^"]*"', lambda m: "<g" * m[0].startswith("<"), text)
        return re.sub(r"(\.\d\d)\d+", r"\1", text).replace('"', "'")

    svg = re.sub(r"<[^>]*>", compact, " ".join(svg.split()).replace("> <", "><"))
    sheet = "".join(f".s{number}{{{style}}}" for style, number in styles.items())
    return "data:image/svg+xml," + quote(svg.replace("</style>", f"{sheet}</style>", 1), safe=" =:/;,()'")
