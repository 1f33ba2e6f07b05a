"""Telling how text is encoded."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "gb18030", "cp1251", "cp932", "cp949")


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or UTF-16 where every other byte is zero."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start:400:2].count(0) > 0.4 * len(head[:400]) > 8 * head[1 - start : 400 : 2].count(0):
            return encoding
    return None


def likely_encodings(head: bytes) -> tuple[str, ...]:
    if declared := marked_encoding(head):
        return (declared,)
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return (*_CODE_PAGES, "utf-8")
    return ("utf-8",)
