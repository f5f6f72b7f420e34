"""Finding out how a text file was encoded."""

import codecs
import re
from itertools import islice

from manyways.errors import InvalidInputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp874", "cp932", "cp949", "cp950", "gbk", "cp850", "mac_roman"),
]
_CELL_BEYOND_ASCII = re.compile(rb"[^,;\t\r\n\x80-\xff]{0,30}[\x80-\xff][^,;\t\r\n]{0,200}")
# Other alphabets read as Windows-1252 give long runs of accents, or signs in the middle of words.
_NOT_WESTERN = re.compile(
    "[\x80-\uffff]{4}|[\x80-\xbf\xd7\xf7\u0100-\uffff]{3}"
    "|[\xa1-\xac\xae\xaf\xb1-\xb3\xb6\xb8\xb9\xbc-\xbe\u0192\u02c6\u02dc\u2020\u2021\u201a\u2030]"
    "(?<![\xa1\xa3])[a-z]"
)


def marked_encoding(head: bytes) -> str | None:
    """Return the encoding that a file's first bytes show, by a byte-order mark or by zeros."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def encoding_of(content: bytes, name: str, stated: str | None, notes: list[str]) -> str:
    """Return an encoding in which all of a file can be read. A guess is told in `notes`."""
    known = marked_encoding(content) or stated
    try:
        content.decode(known or "utf-8")
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        before = content[:start]
        # A file that is UTF-8 up to a bad byte is damaged, or is two files joined.
        guess = None if known or not before.isascii() else _code_page(content)
        if guess is None:
            line = before.count(b"\n") + 1
            raise InvalidInputError(
                f"{name}, line {line}: the bytes {content[start : start + 4]!r} are not "
                f"{known or 'UTF-8'}. The file is truncated or in another encoding: save it as "
                "UTF-8, or name its encoding with --encoding.",
                code="unknown_encoding",
            ) from None
        sample = _sample(content).decode(guess, "replace").partition("\n")[0]
        notes.append(
            f"{name} is not UTF-8, and was read as {guess}, giving {sample[:60]!r}. "
            "If that is wrong, name its encoding with --encoding."
        )
        return guess
    return known or "utf-8"


def _sample(content: bytes) -> bytes:
    lines = islice((line for line in content.splitlines() if not line.isascii()), 2000)
    return b"\n".join(dict.fromkeys(_CELL_BEYOND_ASCII.findall(b"\n".join(lines))))[:20_000]


def _code_page(content: bytes) -> str | None:
    sample = _sample(content)
    if _decodes(content, "cp1252") and not _NOT_WESTERN.search(sample.decode("cp1252")):
        return "cp1252"
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
    return next((each.encoding for each in matches if _decodes(content, each.encoding)), None)


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True
