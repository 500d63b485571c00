"""What ``--help`` says of each command is grouped, and names only flags that exist."""

import re
import shlex

import click
import pytest

from cusumx.cli import main
from cusumx.cli.groups import GroupedOption

COMMANDS = {"cusumx": main, **main.commands}

# A flag is another command's if it follows that command's name directly, or in a command line.
NAMES = "|".join(main.commands)
COMMAND_LINE = re.compile(rf"cusumx ({NAMES})\b([^`\n]*)|\b({NAMES})( --[\w-]+)")
FLAG = re.compile(r"(?<![\w-])--[a-z][\w-]*")


def help_of(name):
    """The help of a command, so wide that no line is wrapped."""
    return COMMANDS[name].get_help(click.Context(COMMANDS[name], terminal_width=10_000))


def unknown_flags(name, text):
    """The flags in the `text` that the command of this `name`, or the one they follow, lacks."""
    parts = [(name, COMMAND_LINE.sub("", text))]
    parts += [(found[1] or found[3], found[2] or found[4]) for found in COMMAND_LINE.finditer(text)]
    return [
        flag
        for owner, part in parts
        for flag in FLAG.findall(part or "")
        if flag != "--help" and not any(flag in param.opts for param in COMMANDS[owner].params)
    ]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_names_no_flag_that_the_command_lacks(name):
    assert unknown_flags(name, help_of(name)) == []


def test_a_flag_of_another_command_needs_that_commands_name():
    assert unknown_flags("segment", "With --joint, in sd. See --alpha.") == ["--joint"]
    assert unknown_flags("segment", "See detect --joint, or `cusumx detect x --arl 5`.") == []
    assert unknown_flags("segment", "cusumx detect x.csv --alpha 0.1") == ["--alpha"]


@pytest.mark.parametrize("name", main.commands)
def test_every_option_is_described_under_the_heading_of_its_group(name):
    sections = dict(re.findall(r"^(\S.*):\n((?:  .*\n?)+)", help_of(name), re.MULTILINE))
    for option in COMMANDS[name].params:
        if isinstance(option, click.Option):
            assert isinstance(option, GroupedOption) and option.help, option.opts
            assert re.search(rf"^  {option.opts[0]}\s", sections[option.group.value], re.MULTILINE)


@pytest.mark.parametrize("name", main.commands)
def test_every_command_has_examples_that_parse(name):
    examples = re.findall(rf"cusumx {name}\b(.*)", COMMANDS[name].help.partition("Examples:")[2])
    assert examples
    for arguments in examples:
        COMMANDS[name].make_context(name, shlex.split(arguments))  # which raises if they are wrong
