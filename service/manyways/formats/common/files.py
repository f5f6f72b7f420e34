"""Opening files that may be compressed, within a limit on how far they expand."""

import bz2
import gzip
import io
import lzma
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from manyways.errors import InvalidInputError, ManywaysError, TooLargeError
from manyways.formats.common.options import MAX_EXPANDED_MB

MAX_RATIO = 200
"""Real networks pack to a twentieth or so. What expands this many times is not one."""
ANY_RATIO_MB = 64
MAX_ARCHIVE_FILES = 100

TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_PACKED_ENDINGS = (".gz", ".bz2", ".xz", ".zip")
_MEGABYTE = 2**20


@contextmanager
def open_expanded(path: Path, max_expanded_mb: int = MAX_EXPANDED_MB) -> Iterator[IO[bytes]]:
    """Open a plain, gzip, bzip2 or xz file, or a zip of one file, as the bytes that it holds."""
    with reading_errors(path), ExitStack() as stack:
        stream: IO[bytes]
        if is_zip(path):
            archive = stack.enter_context(open_zip(path, max_expanded_mb))
            if len(inside := members(archive)) != 1:
                raise wrong_kind(path, f"holds {len(inside)} files, where one was expected")
            stream = archive.open(inside[0])
        elif opener := next((_OPENERS[m] for m in _OPENERS if _magic(path).startswith(m)), None):
            packed = stack.enter_context(opener(path))
            stream = io.BufferedReader(_Limited(packed, path, max_expanded_mb), _MEGABYTE // 16)
        else:
            stream = path.open("rb")
        yield stack.enter_context(stream)


def read_expanded(path: Path, max_expanded_mb: int = MAX_EXPANDED_MB) -> bytes:
    """Return all the bytes that `open_expanded` gives."""
    with open_expanded(path, max_expanded_mb) as stream:
        return b"".join(iter(lambda: stream.read(_MEGABYTE), b""))


@contextmanager
def open_zip(path: Path, max_expanded_mb: int = MAX_EXPANDED_MB) -> Iterator[zipfile.ZipFile]:
    """Open a zip archive. `zipfile` never gives more of a member than the size checked here."""
    with reading_errors(path):
        try:
            archive = zipfile.ZipFile(path)
        except ValueError as error:
            raise zipfile.BadZipFile(str(error)) from None
        with archive:
            inside = archive.infolist()
            _check_expansion(path, sum(member.file_size for member in inside), max_expanded_mb)
            if any(member.flag_bits & 1 for member in inside):
                raise wrong_kind(path, "is protected by a password", "Unpack it first.")
            yield archive


def unpack(path: Path, stack: ExitStack, max_expanded_mb: int) -> list[Path]:
    """Unpack an archive until `stack` closes. Files that lay together in it still do."""
    root = Path(stack.enter_context(TemporaryDirectory(prefix="manyways-")))
    unpacked, folders = [], dict[str, Path]()
    with open_zip(path, max_expanded_mb) as archive:
        if len(inside := members(archive)) > MAX_ARCHIVE_FILES:
            advice = "Unpack it, and name the files of the network."
            raise wrong_kind(path, f"holds more than {MAX_ARCHIVE_FILES} files", advice)
        for member in inside:
            name = member_name(member)
            folder = folders.setdefault(
                member.filename.removesuffix(name), root / str(len(folders))
            )
            if not name.lower().startswith(("readme", "license", "licence")):
                folder.mkdir(exist_ok=True)
                with archive.open(member) as packed, (folder / name).open("wb") as plain:
                    shutil.copyfileobj(packed, plain)
                unpacked.append(folder / name)
    return unpacked


def sidecar(path: Path, ending: str) -> Path | None:
    """Return the file beside `path` that has its name with another ending, if there is one."""
    candidates = (path.with_suffix(each) for each in (ending, ending.upper()))
    return next((each for each in candidates if each.is_file()), None)


def members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Return the files of an archive, without those that an operating system adds."""
    return [
        member
        for member in archive.infolist()
        if member.filename
        and not member.is_dir()
        and not member.filename.startswith("__MACOSX/")
        and member_name(member)[:1] not in ("", ".")
    ]


def member_name(member: zipfile.ZipInfo) -> str:
    """Return the name of a file in an archive, without its folders."""
    return PurePosixPath(member.filename.replace("\\", "/")).name


def is_zip(path: Path) -> bool:
    """Say whether a file begins as a zip archive does."""
    return _magic(path).startswith((b"PK\3\4", b"PK\5\6"))


def is_compressed(path: Path) -> bool:
    """Say whether a file begins as gzip, bzip2 or xz does."""
    return _magic(path).startswith(tuple(_OPENERS))


def plain_name(path: Path) -> PurePosixPath:
    """Return a file's name in lower case, without the ending of its compression."""
    name = PurePosixPath(path.name.lower())
    return PurePosixPath(name.stem) if name.suffix in _PACKED_ENDINGS else name


def wrong_kind(path: Path, what: str, advice: str = "") -> InvalidInputError:
    """Return the error for a file that is not what it should be."""
    return InvalidInputError(f"{path.name} {what}. {advice}".strip(), code="wrong_kind_of_file")


def damaged(path: Path, reason: object) -> InvalidInputError:
    """Return the error for a file that stops short or cannot be unpacked."""
    detail = f"{path.name} is truncated or damaged ({reason}). Copy or download it again."
    return InvalidInputError(detail, code="damaged_file")


@contextmanager
def reading_errors(path: Path) -> Iterator[None]:
    """Turn what the system and the decompressors raise into errors that say what to do."""
    try:
        yield
    except ManywaysError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        detail = f"Cannot read {path}: {error.strerror}. Check the path."
        raise InvalidInputError(detail, code="unreadable_file") from None
    except NotImplementedError as error:
        raise wrong_kind(path, f"cannot be unpacked ({error})", "Unpack it first.") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise damaged(path, error) from None


class _Limited(io.RawIOBase):
    """A decompressing stream that stops at the limit."""

    def __init__(self, stream: io.BufferedIOBase, path: Path, max_expanded_mb: int) -> None:
        self._stream, self._path, self._max_expanded_mb = stream, path, max_expanded_mb
        self._size = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with reading_errors(self._path):
            size = self._stream.readinto(buffer)
        self._size += size
        _check_expansion(self._path, self._size, self._max_expanded_mb)
        return size


def _magic(path: Path) -> bytes:
    with reading_errors(path), path.open("rb") as file:
        return file.read(8)


def _check_expansion(path: Path, size: int, max_expanded_mb: int) -> None:
    if size > max_expanded_mb * _MEGABYTE:
        limit = f"the limit of {max_expanded_mb} MB"
    elif size > ANY_RATIO_MB * _MEGABYTE and size > MAX_RATIO * path.stat().st_size:
        limit = f"the limit of {MAX_RATIO} times its own size"
    else:
        return
    raise TooLargeError(
        f"{path.name} expands past {limit}. If you trust it, unpack it and import what it holds.",
        code="expands_too_far",
    )
