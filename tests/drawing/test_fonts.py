import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen

from cusumx.drawing import fonts
from cusumx.wording import width_of

from support import NILE, cli


@pytest.fixture
def installed(here, monkeypatch):
    (here / "t.csv").write_text(NILE.read_text().replace("volume", "流量"))
    monkeypatch.setattr(fonts, "_installed", lambda: paths)
    fonts._families_for.cache_clear()
    return (paths := [])


def test_an_installed_font_that_has_the_characters_is_used(here, installed):
    builder, names = FontBuilder(1000), [".notdef", "square"]
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap(dict.fromkeys(map(ord, "流量"), "square"))
    builder.setupGlyf({name: TTGlyphPen(None).glyph() for name in names})
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Squares", "styleName": "Regular", "psName": "Squares"})
    builder.setupOS2()
    builder.setupPost()
    builder.save("squares.ttf")
    installed += [str(here / "t.csv"), str(here / "squares.ttf")]
    assert not cli("detect", "t.csv", "--plot", "t.svg").stderr
    assert "#Squares-" in (here / "t.svg").read_text()


def test_without_one_it_is_said_once_and_the_table_still_lines_up(installed):
    result = cli("detect", "t.csv", "--plot", "t.png")
    assert result.stderr.count("no installed font") == 1
    header, row = result.stdout.splitlines()[:2]
    assert (
        width_of(row[: row.index("decrease")])
        == header.index("change")
        == row.index("decrease") + 2
    )
