"""How a user names a layer, and its files as one archive, in which the database keeps them."""

import io
import os
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from manyways.errors import InvalidInputError
from manyways.formats.common import values
from manyways.formats.common.files import is_zip, reading_errors, sidecar
from manyways.formats.common.report import shown

MAX_KEPT_MB = 200
"""The files of a larger layer are not kept for a refresh."""
_MAX_NAME = 64


class LayerSource(NamedTuple):
    """The file that gives a criterion, and the field or band in it that holds the values."""

    criterion: str
    path: Path
    field: str | None = None

    @property
    def files(self) -> list[Path]:
        """The file, and the sidecars that are read with it."""
        endings = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".asc": (".prj",)}
        beside = (sidecar(self.path, each) for each in endings.get(self.path.suffix.lower(), ()))
        return [self.path, *filter(None, beside)]

    def packed(self) -> bytes | None:
        """Return a zip of the files, or None if they are too large to keep."""
        with reading_errors(self.path):
            if sum(path.stat().st_size for path in self.files) > MAX_KEPT_MB * 2**20:
                return None
            if is_zip(self.path):
                return self.path.read_bytes()
            with zipfile.ZipFile(content := io.BytesIO(), "w", strict_timestamps=False) as archive:
                for path in self.files:
                    archive.write(path, path.name)
            return content.getvalue()


def layer_sources(given: str | Iterable[str] | Mapping[str, object]) -> list[LayerSource]:
    """Read layers written as `NAME=FILE[:FIELD]`, or given as `FILE[:FIELD]` by name."""
    if isinstance(given, Mapping):
        pairs = [(name, str(place)) for name, place in given.items()]
    else:
        pairs = [
            text.partition("=")[::2] for text in ([given] if isinstance(given, str) else given)
        ]
    sources: list[LayerSource] = []
    for name, place in pairs:
        if not place:
            detail = f"Write a layer as NAME=FILE or NAME=FILE:FIELD, not {shown(name)}."
            raise InvalidInputError(detail, field="layer")
        if any(source.criterion == name.strip() for source in sources):
            raise InvalidInputError(
                f"Two layers are called {shown(name)}. Rename one.", field="layer"
            )
        file, _, field = place.rpartition(":")
        if not file or os.path.exists(place):  # noqa: PTH110 (It takes any text without an error.)
            file, field = place, ""
        path = Path(os.path.expanduser(file))  # noqa: PTH111 (`Path` would drop a ./ before a ~.)
        sources.append(LayerSource(criterion_name(name), path, field or None))
        with reading_errors(path):
            path.stat()  # A wrong path is told of now, and not after a long import.
    return sources


def criterion_name(text: str) -> str:
    """Check the name of a layer's criterion."""
    name = text.strip()
    if not 0 < len(name) <= _MAX_NAME or not name.isprintable() or not values.storable(name):
        detail = f"Name a layer with 1 to {_MAX_NAME} printable characters, not {shown(text)}."
        raise InvalidInputError(detail, field="layer")
    return name
