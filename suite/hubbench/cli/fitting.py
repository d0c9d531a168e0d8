"""`fit`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hubbench import limits
from hubbench.cli import common as c
from hubbench.errors import InputError

_MOST_POINTS = 50


def fit(
    file: Annotated[Path, Argument(metavar="FILE", help="Logged flows, in any form of a series file.")],
    taken: Annotated[str, Option("--input", metavar="COLUMN", help="What the unit takes.")],
    given: Annotated[list[str], Option("--output", metavar="COLUMN", help="What it gives. Repeat for several.")],
    carrier: Annotated[list[str] | None, Option(help="Each output's carrier.  [default: from its heading]")] = None,
    by: Annotated[str, Option(help="The driving flow: input, or output for the first output.")] = "input",
    points: Annotated[int | None, Option(help="Points on each curve.  [default: as many as the data bear]")] = None,
    least: Annotated[float | None, Option("--min", help="The lowest driving flow.  [default: as measured]")] = None,
    most: Annotated[float | None, Option("--max", help="The highest driving flow.  [default: as measured]")] = None,
    input_scale: Annotated[float, Option(help="Turns the input's column into the case's unit of power.")] = 1.0,
    output_scale: Annotated[float, Option(help="The same for the outputs.")] = 1.0,
    plot: Annotated[Path | None, Option(help="A .png, .svg or .pdf.  [default: FILE-fit.png, here]")] = None,
    no_plot: Annotated[bool, Option("--no-plot", help="Write no plot.")] = False,
    sheet: Annotated[str | None, Option(help="A workbook's sheet.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, where the file leaves it open.")] = None,
    as_json: c.Json = False,
) -> None:
    """Fit a unit's part-load curve to logged data, and print the lines for its [converters.NAME]."""
    from hubbench.fitting import lines
    from hubbench.fitting.log import Logged, read_log
    from hubbench.fitting.unit import fit_unit

    carriers = carrier or [lines.carrier_name(column) for column in given]
    if not len(given) == len(carriers) == len(set(carriers)) or not all(
        n.strip() and n.isprintable() for n in carriers
    ):
        raise InputError("--carrier: give one name for each --output, and no two alike.")
    _check(by, points, least, most, decimal, {"--input-scale": input_scale, "--output-scale": output_scale})
    flows = [
        Logged(taken, input_scale, "--input-scale"),
        *(Logged(name, output_scale, "--output-scale") for name in given),
    ]
    if by_output := by == "output":
        flows[:2] = flows[1::-1]
    found = fit_unit(read_log(file, flows, sheet, decimal), [flow.column for flow in flows], points, least, most)
    text, path = lines.case_lines(found, carriers, by_output), None
    if not no_plot:
        from hubbench.fitting import figure

        path = figure.plot_path(plot, file)
        figure.save_plot(found, by_output, path)
    if as_json:
        print(json.dumps(lines.summary(found) | {"lines": text, "plot": path and str(path)}))
        return
    print(text, end="")
    advice = "" if carrier else f", and rename {' and '.join(map(repr, carriers))} to the case's carrier"
    c.say(f"Paste these lines under [converters.NAME], in place of its limits and curves{advice}.")
    if path:
        c.say(f"Wrote {path}.")


def _check(
    by: str, points: int | None, least: float | None, most: float | None, decimal: str | None, scales: dict[str, float]
) -> None:
    if by not in ("input", "output"):
        raise InputError(f"--by: {by!r} is not input or output.")
    if decimal not in (None, ".", ","):
        raise InputError(f'--decimal: {decimal!r} is not "." or ",".')
    if points is not None and not 2 <= points <= _MOST_POINTS:
        raise InputError(f"--points: {points} is outside 2 to {_MOST_POINTS}.")
    for flag, value in {"--min": least, "--max": most}.items():
        if value is not None and not 0 <= value <= limits.MAGNITUDE:
            raise InputError(f"{flag}: {value:g} is outside 0 to {limits.MAGNITUDE:g}.")
    if least is not None and most is not None and least >= most:
        raise InputError(f"--min {least:g} is not below --max {most:g}.")
    for flag, value in scales.items():
        if not 0 < value <= limits.MAGNITUDE:
            raise InputError(f"{flag}: {value:g} is not a positive factor.")


COMMANDS: dict[str, Callable[..., None]] = {"fit": fit}
