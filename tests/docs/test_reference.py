"""The public docstrings are complete, and docs/reference.md is made from today's."""

import doctest
import inspect
import typing

import pytest

import cusumx
from scripts import reference
from scripts.reference import Entry

ENTRIES = {entry.name: entry for entry in reference.all_entries()}


def omissions(entry):
    """What the docstring of a function, a class or a member leaves out, or has in excess."""
    if not (inspect.isroutine(entry.thing) or isinstance(entry.thing, type | property)):
        return ["a description under Attributes"]
    missing = [] if doctest.DocTestParser().get_examples(entry.docstring) else ["an example"]
    described = {name for name, text in entry.described("parameters").items() if text}
    parameters = entry.signature.parameters if entry.signature else ()
    missing += [f"the parameter {name}" for name in sorted(described ^ set(parameters))]
    missing += [name for name, text in entry.described("attributes").items() if not text]
    has_result = inspect.isroutine(entry.thing) and entry.thing.__annotations__["return"]
    if has_result and not any(section.kind.value == "returns" for section in entry.sections):
        missing.append("the result")
    return missing


def test_the_page_is_up_to_date():
    is_current = reference.PAGE.read_text(encoding="utf-8") == reference.page()
    assert is_current, "run: make reference"


def test_the_page_has_every_public_name_and_every_studys_result():
    studies = ("run", "validity", "efficiency", "power", "bound", "calibrate")
    returned = (typing.get_type_hints(getattr(cusumx, name))["return"] for name in studies)
    assert {*cusumx.__all__, *(kind.__name__ for kind in returned)} <= set(ENTRIES)


@pytest.mark.parametrize("name", ENTRIES)
def test_each_docstring_is_complete(name):
    assert omissions(ENTRIES[name]) == []


@pytest.mark.parametrize("name", ["Detector", "JointDetector", "BoundResult"])
def test_attributes_that_only_an_instance_has_are_described(name):
    entry = ENTRIES[name]
    if name == "BoundResult":
        instance = cusumx.bound(cusumx.load_spec("bernoulli").replace(n0=10, n1=5), sims=2)
        attributes = set(instance.table)
    else:
        instance = entry.thing()
        attributes = {key for key in vars(instance) if key[0] != "_"}
    described = set(entry.described("attributes"))
    assert attributes <= described
    assert [key for key in described if not hasattr(instance, key)] == []


def test_omissions_are_noticed():
    class Record:
        """A record.

        Attributes
        ----------
        known : int
            Described.
        """

        __module__ = "cusumx.example"
        known: int
        forgotten: int

        def scale(self, by: float, also: float) -> float:
            """Scale the record.

            Parameters
            ----------
            by, gone : float
                Described.
            """

    assert {member.name: omissions(member) for member in Entry("Record", Record).members} == {
        "Record.forgotten": ["a description under Attributes"],
        "Record.scale": ["an example", "the parameter also", "the parameter gone", "the result"],
    }
