"""Getting an OpenStreetMap file ready for osmium: PBF or XML, whatever its name and wrapping."""

import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from manyways.errors import InvalidInputError, TooLargeError
from manyways.formats.common.files import damaged, open_expanded, wrong_kind
from manyways.formats.common.xml_files import (
    CUT_SHORT,
    HEAD_BYTES,
    has_entities,
    malformed,
    needs_recoding,
    xml_chunks,
)

_XML_ROOT = re.compile(rb"<osm[\s>/]")
_LARGEST_BLOCK_HEADER = 65_536
_BLOCK_SIZE_FIELD, _EXPANDED_SIZE_FIELD = 3, 2
_VARINT = 0
_XML_ERROR = re.compile(r"XML parsing error at line (\d+), column (\d+): (.*)")


def unpack(path: Path, scratch: Path, max_expanded_mb: int) -> tuple[Path, str]:
    """Return a file that is not compressed, under `scratch` if need be, and its format."""
    with open_expanded(path, max_expanded_mb) as stream, path.open("rb") as raw:
        head, plain = stream.read(HEAD_BYTES), path.absolute()
        kind = _kind_of(head, path)
        if raw.read(len(head)) != head or (kind == "osm" and needs_recoding(head)):
            plain = scratch / "expanded"
            with plain.open("wb") as copy:
                copy.writelines(xml_chunks(head, stream) if kind == "osm" else (head,))
                shutil.copyfileobj(stream, copy)
    if kind == "pbf" and sum(_expanded_sizes(plain, path)) > max_expanded_mb * 2**20:
        raise TooLargeError(
            f"{path.name} expands past the limit of {max_expanded_mb} MB. "
            "Cut out a smaller area, or raise --max-expanded-mb.",
            code="expands_too_far",
        )
    return plain, kind


def explained(error: Exception, path: Path) -> InvalidInputError:
    """Put one of osmium's errors into words that say what to do."""
    reason = str(error)
    if "entities" in reason:
        return has_entities(path)
    if at := _XML_ERROR.fullmatch(reason):
        return malformed(path, int(at[1]), int(at[2]), at[3])
    return damaged(path, reason[:200])


def _kind_of(head: bytes, path: Path) -> str:
    if head[6:15] == b"OSMHeader":
        return "pbf"
    if _XML_ROOT.search(head.replace(b"\0", b"")):  # Without its NULs, UTF-16 reads as ASCII.
        return "osm"
    raise wrong_kind(path, "is not an OpenStreetMap file", "Give a .osm.pbf or .osm extract.")


def _expanded_sizes(plain: Path, given: Path) -> Iterator[int]:
    """Yield the size that each block of a PBF file states. osmium holds a block to it."""
    size = plain.stat().st_size
    with plain.open("rb") as file:
        while prefix := file.read(4):
            header = file.read(min(int.from_bytes(prefix), _LARGEST_BLOCK_HEADER))
            stored = _number_field(header, _BLOCK_SIZE_FIELD)
            if not stored or file.tell() + stored > size:
                raise damaged(given, CUT_SHORT)
            yield max(_number_field(file.read(stored), _EXPANDED_SIZE_FIELD), stored)


def _number_field(message: bytes, wanted: int) -> int:
    """Return a number from a protocol buffer of numbers and byte strings, or 0."""
    position = 0
    while position < len(message):
        key, position = _varint(message, position)
        number, position = _varint(message, position)
        if key == wanted << 3 | _VARINT:
            return number
        if key & 7 != _VARINT:
            position += number
    return 0


def _varint(message: bytes, position: int) -> tuple[int, int]:
    number = 0
    for count, byte in enumerate(message[position : position + 10]):
        number |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return number, position + count + 1
    return 0, len(message)
