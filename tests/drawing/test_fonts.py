"""Names that Matplotlib's own font cannot write are drawn in an installed one that can."""

import warnings

import matplotlib.pyplot as plt
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import toolkit
from tests.models.test_every_model import small_fit
from toolkit.core.drawing import fonts

NAME = "北京"


@pytest.fixture
def installed_font(tmp_path, monkeypatch):
    """A font with just those letters, installed after Matplotlib made its list."""
    pen = TTGlyphPen(None)
    letters = {ord(letter): f"u{ord(letter):X}" for letter in NAME}
    pen.moveTo((0, 0))
    pen.lineTo((0, 500))
    pen.lineTo((500, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", *letters.values()], pen.glyph())
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(letters)
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (600, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Two Letters", "styleName": "Regular"})
    builder.setupOS2(usWeightClass=400)
    builder.setupPost()
    builder.save(tmp_path / "two.ttf")
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(tmp_path / "two.ttf")])
    fonts._font_with.cache_clear()
    yield
    fonts._font_with.cache_clear()


def draw():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        plt.gcf().canvas.draw()


@pytest.mark.filterwarnings("ignore::toolkit.ConvergenceWarning", "ignore::toolkit.DataWarning")
@pytest.mark.parametrize("name", toolkit.models.NAMES)
def test_every_figure_of_a_report_has_the_letters(name, installed_font):
    fit = small_fit(name, NAME)
    for _, plot in fit.model.report.figures:
        with plt.rc_context():
            plot(fit)
        draw()


def test_without_our_help_the_letters_would_be_missing(installed_font):
    plt.title(NAME)
    with pytest.raises(UserWarning, match="Glyph"):
        draw()
