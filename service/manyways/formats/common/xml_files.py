"""What the readers of XML share. Both osmium and ours parse with Expat."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import IO

from manyways.errors import InvalidInputError
from manyways.formats.common.encodings import marked_encoding
from manyways.formats.common.files import damaged, wrong_kind

HEAD_BYTES = 65_536
CUT_SHORT = "it ends too early"

_DECLARED_ENCODING = re.compile(r"""(?<=^<\?xml)([^>]*?)\sencoding\s*=\s*["'][^"']*["']""")
_ENDS_EARLY = ("no element found", "unclosed token", "partial character")


def needs_recoding(head: bytes) -> bool:
    """Say whether a file is UTF-16 or UTF-32, as editors save it whatever it declares."""
    return marked_encoding(head) not in (None, "utf-8-sig")


def xml_chunks(head: bytes, rest: IO[bytes]) -> Iterator[bytes]:
    """Yield a file whose first bytes have been read, in an encoding that agrees with itself."""
    chunks = chain([head], iter(lambda: rest.read(HEAD_BYTES), b""))
    if not needs_recoding(head):
        return chunks
    texts = codecs.iterdecode(chunks, marked_encoding(head) or "", "replace")
    return map(str.encode, chain([_DECLARED_ENCODING.sub(r"\1", next(texts, ""))], texts))


def malformed(path: Path, line: int, offset: int, reason: str) -> InvalidInputError:
    """Return the error for XML that Expat stopped in, for `reason`."""
    if reason in _ENDS_EARLY:
        return damaged(path, f"{CUT_SHORT}, at line {line}")
    advice = "Correct the XML there."
    if "invalid token" in reason or "encoding" in reason:
        advice += " If the file is in a code page that it does not declare, save it as UTF-8."
    return InvalidInputError(f"{path.name}, line {line}, column {offset + 1}: {reason}. {advice}")


def has_entities(path: Path) -> InvalidInputError:
    """Return the error for XML that declares entities."""
    return wrong_kind(path, "declares XML entities, which are never resolved", "Remove them.")
