"""The headings under which ``--help`` lists a command's options."""

from collections.abc import Callable
from enum import Enum
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_NAME_WIDTH = 20  # columns; the description of a longer name begins on the next line


class OptionGroup(Enum):
    """A heading of ``--help``. Every command prints its headings in the order of this list."""

    WATCH = "What to watch"
    JUDGE = "How to judge it"
    STATE = "Saving the state between calls"
    SIMULATE = "What to simulate"
    COMPARE = "What to add to the comparison"
    THRESHOLD = "How to set the threshold"
    OBSERVATIONS = "Your own observations"
    OUTPUT = "Output"
    MACHINES = "Running a long study"
    READING = "Reading the file"

    def option(self, *names: str, **attributes: Any) -> Decorator:
        """Declare an option of this group, with the arguments of ``click.option``."""
        return click.option(*names, cls=GroupedOption, group=self, **attributes)


class GroupedOption(click.Option):
    """An option that knows its heading."""

    def __init__(self, *arguments: Any, group: OptionGroup, **attributes: Any) -> None:
        super().__init__(*arguments, **attributes)
        self.group = group

    def get_help_extra(self, ctx: click.Context) -> Any:
        """Leave out click's note of a range, such as ``[x>=1]``."""
        return {key: value for key, value in super().get_help_extra(ctx).items() if key != "range"}


class GroupedCommand(click.Command):
    """A command whose help lists its options under their headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows: dict[str, list[tuple[str, str]]] = {group.value: [] for group in OptionGroup}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (row := param.get_help_record(ctx)):
                heading = param.group.value if isinstance(param, GroupedOption) else "Help"
                rows.setdefault(heading, []).append(row)
        # Padding the names to one width aligns the descriptions of all the groups.
        for heading, own in rows.items():
            if own:
                with formatter.section(heading):
                    padded = [(names.ljust(_NAME_WIDTH), text) for names, text in own]
                    formatter.write_dl(padded, col_max=_NAME_WIDTH)
