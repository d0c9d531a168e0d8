"""The list of commands in `hubbench --help`."""

from typing import Any

from typer.core import TyperGroup

TASKS = {
    "Start": ("new", "run", "list"),
    "Describe a plant": ("check", "import", "fit", "periods"),
    "Solve and judge": ("solve", "front", "score", "advise"),
    "Results": ("report", "compare", "rerun", "export", "library"),
    "The paper and checks": ("table2", "matrices", "confirm", "verify", "backends"),
}
"""Every command under its heading, in the order in which a new user needs them."""


class CommandsByTask(TyperGroup):
    """Lists the commands by task, where Typer would give one list and cut each description to a line."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Write a section for each task. The arguments are Click's, whose home differs between Typer's versions."""
        width = max(map(len, self.commands))
        for task, names in TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), self.commands[name].help or "") for name in names])
