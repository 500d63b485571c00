"""Write docs/reference.md, the reference for the Python API, from the docstrings.

Griffe parses the NumPy-style docstrings, and this script lays them out as Markdown. Griffe's own
renderer, griffe2md, names each class by its internal path, and its links do not work on GitHub.
"""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import griffe

import cusumx
from cusumx.api import results

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"

INTRODUCTION = """\
# Python API reference

<!-- `make reference` writes this page from the docstrings. Edit those, and not this file. -->

This page describes every public function and class, with an example of each. After
`import cusumx`, they are all attributes of the package, and `help(cusumx.detect)` shows the same
text at Python's prompt. Anything that you can only import from a submodule is internal, and may
change. The classes of the studies' results are listed so that you can look up their attributes,
but of those only `RunResult` can be imported by name.

"The paper" is *Validity and efficiency of the conformal CUSUM procedure*, by Vovk, Nouretdinov and
Gammerman. The [glossary](glossary.md) explains its terms. The examples that call `to_frame` or
build a data frame need pandas, which cusumx does not install: run `pip install pandas`."""

CHAPTERS = {
    "Finding changes in a table": "segment ChangePoints ChangePoint detect Findings Finding "
    "JointFinding",
    "Watching values as they arrive": "Detector Alarm JointDetector JointAlarm",
    "Running experiments": "load_spec Spec run validity efficiency power bound calibrate",
    "The results of experiments": "Result RunResult ValidityResult EfficiencyResult PowerResult "
    "BoundResult CalibrationResult",
    "Building blocks": "conformal_p_values betting_function",
    "Errors": "InputError",
}

# Members that have no underscore, and yet are not for users.
INTERNAL = {
    "Spec": "soft_model data_pre data_post bets score given settled ramp correlation sample train "
    "detectors model files marks_change is_exchangeable is_under_q0 model_processes processes "
    "compared",
    "RunResult": "observed knows_change",
    "ValidityResult": "finals summaries",
    "EfficiencyResult": "rows bands",
    "PowerResult": "contenders is_off_target",
    "BoundResult": "gap anomalous why_no_theorem statistic_gaps",
    "CalibrationResult": "threshold_range",
}


@dataclasses.dataclass(frozen=True)
class Entry:
    """A function, a class, a method or a property, under a name such as ``Detector.update``."""

    name: str
    thing: Any

    @property
    def docstring(self) -> str:
        return inspect.getdoc(self.thing) or ""

    @property
    def sections(self) -> list[griffe.DocstringSection]:
        return griffe.Docstring(self.docstring).parse("numpy", warnings=False)

    def described(self, kind: str) -> dict[str, str]:
        """The description of each name in the docstring's ``parameters`` or ``attributes``."""
        items = (item for part in self.sections if part.kind.value == kind for item in part.value)
        return {name.lstrip("*"): i.description for i in items for name in i.name.split(", ")}

    @property
    def signature(self) -> inspect.Signature | None:
        """The signature with no types. It is None for what a user reads, and does not call."""
        is_detector = self.thing in (cusumx.Detector, cusumx.JointDetector)
        if not (is_detector or inspect.isroutine(self.thing)):
            return None
        parameters = inspect.signature(self.thing).parameters.values()
        bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
        return inspect.Signature(bare)

    @property
    def member_names(self) -> list[str]:
        """A class's public fields, methods and properties, except for those from other packages."""
        owners = [own for own in getattr(self.thing, "__mro__", ()) if "cusumx" in own.__module__]
        names = [name for own in owners for name in (*inspect.get_annotations(own), *vars(own))]
        internal = INTERNAL.get(self.name, "").split()
        return [name for name in dict.fromkeys(names) if name[0] != "_" and name not in internal]

    @property
    def members(self) -> list["Entry"]:
        """The members that are not described under Attributes, and so need their own docstrings."""
        attributes = self.described("attributes")
        names = [name for name in self.member_names if name not in attributes]
        return [Entry(f"{self.name}.{name}", getattr(self.thing, name, None)) for name in names]


def entries(names: str) -> list[Entry]:
    """The functions and classes of these names, which are public or are the studies' results."""
    return [
        Entry(name, getattr(cusumx if name in cusumx.__all__ else results, name))
        for name in names.split()
    ]


def all_entries() -> Iterator[Entry]:
    """Every function, class and member, in the order of the page."""
    for entry in entries(" ".join(CHAPTERS.values())):
        yield from (entry, *entry.members)


@cache
def first_names() -> dict[str, str]:
    """For each docstring, the name under which it stands. Inherited ones stand only once."""
    return {entry.docstring: entry.name for entry in reversed(list(all_entries()))}


def link(name: str, text: str = "") -> str:
    """A link to the entry of this name."""
    return f"[`{text or name}`](#{name.replace('.', '').lower()})"


def linked(text: str, entry: Entry) -> str:
    """Prose from the docstring of an `entry`, with links to the entries and pages that it names."""
    owner = entry.name.partition(".")[0]
    own = {entry.name, *entry.described("parameters"), *entry.described("attributes")}

    def code(match: re.Match[str]) -> str:
        if len(match[1]) == 1 and match[2] not in own:
            for name in (f"{owner}.{match[2]}", match[2]):
                if name in first_names().values():
                    return link(name, match[2])
        return f"`{match[2]}`"

    text = re.sub(r"(``?)([^`]+)\1", code, text)
    return re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text)


def item_list(section: griffe.DocstringSection, entry: Entry) -> str:
    """A section of parameters, attributes, results or exceptions, as a list."""
    lines = []
    for item in section.value:
        name, kind = getattr(item, "name", ""), str(item.annotation or "")
        classes = re.sub(r"(?<![\w.])[A-Z]\w+", lambda found: link_if_known(found[0]), kind)
        head = ", ".join(f"`{one}`" for one in name.split(", ")) if name else classes
        if name and kind:
            head += f" ({classes})"
        lines.append(f"- {head}: {linked(' '.join(item.description.split()), entry)}")
    return "\n".join(lines)


def link_if_known(name: str) -> str:
    return link(name) if name in first_names().values() else name


def call(entry: Entry) -> str:
    """How an entry is called, wrapped to the width of a page."""
    name = entry.name if "." in entry.name else f"cusumx.{entry.name}"
    text = textwrap.fill(f"{name}{entry.signature}", 90, subsequent_indent="    ")
    return f"<!-- not run -->\n```python\n{text}\n```"


def paragraphs(entry: Entry) -> Iterator[str]:
    """The Markdown for an entry, and then for each of its members."""
    yield f"{'####' if '.' in entry.name else '###'} `{entry.name}`"
    if entry.signature is not None:
        yield call(entry)
    for section in entry.sections:
        kind = section.kind.value
        if kind == "text":
            yield linked(section.value, entry)
        elif kind == "admonition":
            yield f"**{section.title}**"
            yield linked(section.value.description, entry)
        elif kind == "examples":
            yield "**Examples**"
            for part, text in section.value:
                yield linked(text, entry) if part.value == "text" else f"```pycon\n{text}\n```"
        else:
            yield f"**{kind.capitalize()}**"
            yield item_list(section, entry)
    homes = {member: first_names()[member.docstring] for member in entry.members}
    if shared := sorted(home for member, home in homes.items() if home != member.name):
        links = ", ".join(link(home, home.partition(".")[2]) for home in shared)
        yield f"This class also has these members, which are described above: {links}."
    for member, home in homes.items():
        if home == member.name:
            yield from paragraphs(member)


def page() -> str:
    """The whole reference."""
    contents = ["| Topic | Functions and classes |", "|---|---|"]
    chapters = []
    for title, names in CHAPTERS.items():
        contents.append(f"| {title} | {', '.join(map(link, names.split()))} |")
        chapters += [f"## {title}", *(text for one in entries(names) for text in paragraphs(one))]
    return "\n\n".join([INTRODUCTION, "\n".join(contents), *chapters]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
