"""Which encoding a text file is in."""

import codecs
import re
from collections.abc import Callable, Iterator

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
# Western accents also decode as Shift_JIS, but as lone rare characters inside Latin words.
_JAPANESE = re.compile(r"[ぁ-ヿ℃−\u3000！-～]|[一-龥]{2}|(?<![A-Za-z])[一-龥](?![A-Za-z])|[ｦ-ﾟ]{3}")
_NOT_UNIT_SIGN = re.compile(rb"[^\x00-\x7f\xa0\xb0\xb2\xb3\xb5]")


def detect_encoding(head: bytes, blocks: Callable[[], Iterator[bytes]]) -> tuple[str, int | None]:
    """The encoding, or else UTF-8 and the first line that is not in it. `blocks` gives whole lines."""
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if not marked and abs(even - odd) > len(head[:2000]) / 8:
        marked = "utf-16-be" if even > odd else "utf-16-le"
    line, bad_line = 1, None
    for block in blocks():
        if bad_line is None and marked in (None, "utf-8"):
            try:
                block.decode()
            except UnicodeDecodeError as error:
                bad_line = line + block.count(b"\n", 0, error.start)
            line += block.count(b"\n")
    if marked or bad_line is None:
        return marked or "utf-8", bad_line
    if not any(_NOT_UNIT_SIGN.search(block) for block in blocks()):
        return "cp1252", None
    if _is_japanese(blocks(), "cp932") and not _is_japanese(blocks(), "euc_jp"):
        return "cp932", None
    return "utf-8", bad_line


def _is_japanese(blocks: Iterator[bytes], encoding: str) -> bool:
    found = False
    for block in blocks:
        try:
            text = block.decode(encoding)
        except UnicodeDecodeError:
            return False
        found = found or bool(_JAPANESE.search(text))
    return found
