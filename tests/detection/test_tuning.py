"""Every tuning constant is explained where it is set, and is used."""

import ast
import re

import pytest

from support import ROOT

WING = ROOT / "cusumx" / "detection"
TUNING_FILES = sorted(WING.rglob("tuning.py"))
CODE = "".join(path.read_text(encoding="utf-8") for path in WING.rglob("*.py"))
USED = set(re.findall(r"\b(?=(\w+\.\w+))", CODE))  # each pair of names joined by a dot


def constants_in(path):
    """The name of each constant with that of its record, and the line above it."""
    text = path.read_text(encoding="utf-8")
    records = {kind: name for name, kind in re.findall(r"^(\w+) = (\w+)\(\)$", text, re.MULTILINE)}
    for kind in ast.parse(text).body:
        for field in kind.body if isinstance(kind, ast.ClassDef) else ():
            if isinstance(field, ast.AnnAssign):
                above = text.splitlines()[field.lineno - 2].strip()
                yield f"{records[kind.name]}.{field.target.id}", above


@pytest.mark.parametrize("path", TUNING_FILES, ids=lambda path: path.parent.name)
def test_each_constant_has_a_sentence_and_a_use(path):
    constants = dict(constants_in(path))
    assert constants
    assert [name for name, above in constants.items() if not re.fullmatch(r"# .*\.", above)] == []
    assert [name for name in constants if name not in USED] == []
