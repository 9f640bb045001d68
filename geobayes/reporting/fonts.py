"""Fonts for names in Chinese, Korean and other scripts that Matplotlib's own font lacks."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_OWN = "DejaVu Sans"
# Those of Windows, macOS and Linux
_EASTERN = (
    *("Microsoft YaHei", "Malgun Gothic", "Microsoft JhengHei", "SimHei", "Yu Gothic"),
    *("PingFang SC", "Hiragino Sans GB", "Apple SD Gothic Neo", "Arial Unicode MS"),
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "WenQuanYi Zen Hei", "WenQuanYi Micro Hei", "NanumGothic"),
)


def add_fallbacks(figure: Figure) -> None:
    """Let a figure's texts fall back on whichever of those fonts are installed."""
    for text in _foreign_texts(figure):
        text.set_fontfamily([_OWN, *_installed(), "sans-serif"])


@contextmanager
def svg_text(figure: Figure) -> Iterator[dict[str, str]]:
    """Settings for saving as SVG. Letters that may be missing here are left as text, for the browser to draw."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield {"svg.fonttype": "none"} if _foreign_texts(figure) else {}


def _foreign_texts(figure: Figure) -> list[Text]:
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    return [text for text in texts if not set(map(ord, text.get_text().replace("\n", ""))) <= _own_letters()]


@cache
def _own_letters() -> frozenset[int]:
    return frozenset(font_manager.get_font(font_manager.findfont(_OWN)).get_charmap())


@cache
def _installed() -> list[str]:
    names = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in _EASTERN if name in names]
