"""Bytes as text."""

import codecs
import re

from geobayes._utils.errors import InputError
from geobayes.readers.tables.source import option

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Words that a monitoring sheet in each legacy code page can hardly do without
_TELLING_WORDS = {
    "gb18030": re.compile("沉降|日期|时间|观测|测点|高程|标高|填土|深度|累计|编号|\\d年\\d"),
    "cp949": re.compile("침하|일자|날짜|측정|계측|성토|경과|표고|심도|깊이|누적|\\d년"),
    "cp950": re.compile("沉陷|沉降|日期|時間|觀測|測點|高程|填土|深度|累計|編號"),
}
_SAMPLE_BYTES = 100_000
_START_BYTES = 400


def decode(content: bytes, encoding: str | None = None, *, legacy: bool = True) -> str:
    """Text by its byte-order mark, else `encoding`, else as UTF-16, UTF-8 or a legacy code page, whichever fits.

    Numbers are the same in every legacy code page, so the last guess cannot change a reading. It could garble a
    title, so `legacy` can turn it off.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if encoding is None:
        encoding = _unmarked_utf16(content[:_START_BYTES])
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if not legacy:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError("is not UTF-8 text; save the file as UTF-8", place=f"line {line}") from None
        if encoding:
            raise InputError(f"is not {encoding} text; check the file, or {option('encoding', 'cp1252')}") from None
        text = content.decode(_code_page(content[:_SAMPLE_BYTES]), errors="replace")
    text = re.sub(r"[\x1a\0][\x1a\0\s]*\Z", "", text) if "\x1a" in text else text.rstrip("\0")
    text = text.replace("\ufeff", "")
    if "\0" in text:
        raise InputError("is not a text file or a workbook")
    return text


def _unmarked_utf16(start: bytes) -> str | None:
    """In UTF-16, each digit and plain letter has a zero byte: after it if little-endian, and before it if not."""
    if start.count(0) <= len(start) // 4:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _code_page(sample: bytes) -> str:
    """The Chinese or Korean code page in which the sample makes sense, or else the Western one."""
    counts = {page: len(words.findall(sample.decode(page, errors="replace"))) for page, words in _TELLING_WORDS.items()}
    likeliest = max(counts, key=counts.__getitem__)
    if counts[likeliest]:
        return likeliest

    # Those scripts take two high bytes for each character, whereas accents stand singly among plain letters.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if any(len(run) % 2 for run in runs[:-1]) or max(map(len, runs), default=0) < 4:
        return "cp1252"
    as_korean = b"".join(runs).decode("euc_kr", errors="replace")
    return "cp949" if re.fullmatch("[가-힣]+", as_korean) else "gb18030"
