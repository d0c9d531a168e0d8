"""The `hubbench` command."""

import errno
import os
import pkgutil
import sys
from importlib import import_module

import typer

from hubbench import cli
from hubbench.cli.address_space import reserve_little
from hubbench.cli.overview import CommandsByTask
from hubbench.cli.terminal import INTERRUPTED
from hubbench.clock import INTERRUPT
from hubbench.errors import HubbenchError, InputError

app = typer.Typer(
    cls=CommandsByTask,
    help="Energy hubs with variable efficiencies: how wrong is the linear model, and how many segments does it need?",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_MODULES = [import_module(f"{cli.__name__}.{m.name}") for m in pkgutil.iter_modules(cli.__path__) if m.name != "app"]
for _name, _command in sorted(item for module in _MODULES for item in getattr(module, "COMMANDS", {}).items()):
    app.command(_name)(_command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"hubbench {version('hubbench')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
    ),
) -> None:
    pass


def _flush() -> None:
    """Standard output may lead to a full disk too. Python would fail on it once more as it exits."""
    try:
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if error.errno != errno.EPIPE:
            raise


def main() -> None:
    """Run the command line. A deliberate error is one message and an exit code, never a traceback."""
    reserve_little()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="hubbench")
        finally:
            _flush()
    except SystemExit:
        if INTERRUPT.is_set():
            sys.exit(INTERRUPTED)
        raise
    except HubbenchError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(INTERRUPTED if INTERRUPT.is_set() else 2 if isinstance(error, InputError) else 3)
    except MemoryError:
        print("error: out of memory.", file=sys.stderr)
        sys.exit(3)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
        place = f"{error.filename}: " if error.filename else "standard output or a temporary file: " * full
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)
