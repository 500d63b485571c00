import json

import pytest

from support import ROOT, cli, rows_of

EXPORTS = ROOT / "tests" / "exports"


@pytest.mark.parametrize("case", rows_of(EXPORTS / "expected.csv"), ids=lambda case: case["file"])
def test_an_export_gives_its_one_alarm_or_its_message(case, monkeypatch):
    monkeypatch.chdir(EXPORTS)
    arguments = case["file"], *case["arguments"].split(), "--json", "--arl", 10**6
    result = cli("detect", *arguments, code=int(case["exit"]))
    assert all(word in result.stderr for word in case["says"].split())
    if not case["says"]:
        (alarm,) = map(json.loads, result.stdout.splitlines())
        keys = [key for key in ("column", "kind", "change_row", "change_time") if case[key]]
        assert [str(alarm[key]) for key in keys] == [case[key] for key in keys]
        assert list((alarm["group"] or {"": ""}).values()) == [case["group"]]
        assert alarm["file"] == case["file"].replace("part-1", "part-2")
        assert "Warning" not in result.stderr


def test_a_code_for_missing_is_suggested():
    assert "pass --missing -999." in cli("detect", EXPORTS / "sentinel.csv").stderr


def test_a_table_of_many_columns_says_how_to_watch_them_all():
    assert "--all-columns" in cli("detect", EXPORTS / "wide.csv", code=2).stderr
