"""Fonts for the characters that Matplotlib's own lacks, such as Chinese and Japanese ones."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from cusumx.notices import say_once

_OWN = "DejaVu Sans"


def cover(figure: Figure) -> None:
    """Give each text in `figure` installed fonts that have its characters, or say that none has."""
    own = font_manager.get_font(font_manager.findfont(_OWN))
    for text in figure.findobj(Text):
        lacking = {c for c in text.get_text() if c > "~" and not own.get_char_index(ord(c))}
        if lacking:
            text.set_fontfamily([_OWN, *_families_for(frozenset(lacking))])


@cache
def _families_for(characters: frozenset[str]) -> list[str]:
    families, lacking = [], set(characters)
    for path in _installed():
        with suppress(OSError, RuntimeError, ValueError):  # one that Matplotlib cannot use
            font = FT2Font(path)
            found = {c for c in lacking if font.get_char_index(ord(c))}
            if found and font.scalable and "lastresort" not in font.family_name.lower():
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                lacking -= found
        if not lacking:
            return families
    say_once(
        "Note: no installed font has some characters of the names, so the figure shows boxes; "
        "install one that has them, such as Noto Sans CJK."
    )
    return families


@cache
def _installed() -> list[str]:
    """The installed fonts, plain sans-serif faces first.

    Matplotlib's own list misses fonts that came after it did.
    """

    def oddness(path: str) -> tuple[bool, bool, str]:
        name = path.lower()
        return any(word in name for word in ("bold", "italic", "light")), "sans" not in name, path

    return sorted(font_manager.findSystemFonts(), key=oddness)
