"""Find an installed font for the letters that the figures' own font lacks, such as Chinese."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache

import matplotlib.pyplot as plt
from matplotlib import font_manager
from matplotlib.text import Text


@cache
def _letters_in(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # a font that FreeType cannot read
        return frozenset()


def _installed() -> Iterator[font_manager.FontEntry]:
    known = font_manager.fontManager.ttflist
    yield from sorted(known, key=lambda font: ("Sans" not in font.name, font.name))
    # Matplotlib lists the fonts once, and so misses any that were installed later.
    listed = len(known)
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in known}):
        with suppress(OSError, RuntimeError):
            font_manager.fontManager.addfont(path)
    yield from known[listed:]


@cache
def _font_with(letter: str) -> font_manager.FontEntry | None:
    # "Last Resort" claims every letter, and draws a box for each.
    usable = (f for f in _installed() if f.style == "normal" and "Last" not in f.name)
    return next((font for font in usable if ord(letter) in _letters_in(font.fname)), None)


def _has(family: str, letter: str) -> bool:
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return ord(letter) in _letters_in(path)


def cover(text: str) -> None:
    """Add fonts to fall back on until this text can be drawn, in the current figure or later."""
    for letter in sorted(letter for letter in set(text) if not letter.isascii()):
        families = plt.rcParams["font.family"]
        if not any(_has(family, letter) for family in families) and (font := _font_with(letter)):
            plt.rcParams["font.family"] = [*families, font.name]
            for label in plt.gcf().findobj(Text) if plt.get_fignums() else []:
                label.set_fontfamily([*label.get_fontfamily(), font.name])
