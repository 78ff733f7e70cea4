"""Fonts for the characters that matplotlib's own lacks."""

import contextlib
import functools
import warnings
from collections.abc import Iterable

from matplotlib import font_manager, rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_REGULAR = 400


@functools.cache
def _installed() -> list[font_manager.FontEntry]:
    """One upright face of each family, sans-serif first. Matplotlib's cache misses fonts installed after it."""
    manager = font_manager.fontManager
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # bitmap fonts, and damaged ones
            manager.addfont(path)
    families: dict[str, font_manager.FontEntry] = {}
    for font in sorted(manager.ttflist, key=lambda font: (font.weight != _REGULAR, "Sans" not in font.name, font.name)):
        if font.style == "normal" and not font.name.startswith("Last Resort"):  # which has a box for everything
            families.setdefault(font.name, font)
    return list(families.values())


@functools.lru_cache(256)
def _families_for(missing: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """The families that have these characters, and the characters that none has."""
    families = []
    for font in _installed():
        if not missing:
            break
        with contextlib.suppress(OSError, RuntimeError):
            face = FT2Font(font.fname)
            if covered := {character for character in missing if face.get_char_index(ord(character))}:
                families.append(font.name)
                missing -= covered
    return families, missing


def cover(artists: Iterable[Artist]) -> None:
    """Give the text in these artists fonts to fall back on. Matplotlib's settings are left alone."""
    texts: list[Text] = []
    for artist in artists:
        if isinstance(artist, Axes):
            artist.get_xticklabels()  # a formatter's labels have no text until they are asked for
        texts += artist.findobj(Text)
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    used = {character for text in texts for character in text.get_text() if character.isprintable()}
    if missing := frozenset(character for character in used if not usual.get_char_index(ord(character))):
        families, absent = _families_for(missing)
        for text in texts:
            text.set_fontfamily([*rcParams["font.family"], *families])
        if absent:
            warnings.warn("some characters are in no installed font; install one for them, such as Noto", stacklevel=2)
