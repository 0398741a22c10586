"""From a text file's bytes to UTF-8, by what the file marks and never by a blind guess."""

from __future__ import annotations

import codecs
import re

from jcurve.data.intake.context import Context

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Cyrillic, Central European or East Asian text looks like when read as Windows-1252:
# runs of accented letters, or signs that no Western name has.
_NOT_WESTERN = re.compile(r"[¡-ÿ]{3}|[\ufffdƒ‚„ˆ‹›˜¤¦¨¬¯¸÷]|[^\W\d][¹³¼½¾±¶¿¡×][^\W\d]")
_UTF8_IN_1252 = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]")
_REMEDY = "Pass --encoding (such as cp1250, cp1251, gbk or cp932), or save the file as UTF-8."


def to_utf8(raw: bytes, context: Context) -> bytes:
    """The file's text as UTF-8 without a byte-order mark."""
    if raw.startswith(codecs.BOM_UTF8):
        raw = raw.removeprefix(codecs.BOM_UTF8)
        return raw if raw.isascii() else _recode(raw, "utf-8", context)
    if marked := _marked_encoding(raw):
        return _recode(raw, marked, context)
    # Text in another encoding is almost never valid UTF-8 by accident.
    if raw.isascii() or _is_utf8(raw):
        return raw
    if stated := context.reading.get("encoding"):
        return _recode(raw, stated, context)
    return _from_windows_1252(raw, context)


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4 > 4 * head[1 - offset :: 2].count(0):
            return encoding
    return None


def _is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True


def _recode(raw: bytes, encoding: str, context: Context) -> bytes:
    try:
        return raw.decode(encoding).encode()
    except UnicodeError as error:
        before = raw[: getattr(error, "start", 0)]
        raise context.error(
            f"the text is not valid {encoding}. {_REMEDY}", row=before.count(b"\n") + 1
        ) from None


def _from_windows_1252(raw: bytes, context: Context) -> bytes:
    text = raw.decode("cp1252", errors="replace")
    if odd := _NOT_WESTERN.search(text) or _UTF8_IN_1252.search(raw):
        raise context.error(
            f"the encoding is neither UTF-8 nor Windows-1252 throughout. {_REMEDY}",
            row=text.count("\n", 0, odd.start()) + 1,
        )
    example = re.search(r"[\w ]{0,20}[^\x00-\x7f][\w ]{0,20}", text)
    context.note(
        "encoding",
        f'Read as Windows-1252. If "{example[0].strip() if example else ""}" is misspelt, '
        "pass --encoding.",
    )
    return text.encode()
