"""Settings. Each field is read from the environment variable `MANYWAYS_` plus its name."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from ipaddress import ip_network
from pathlib import Path
from typing import Any, Self

import platformdirs

from manyways.errors import InvalidInputError
from manyways.search.budget import DEFAULT_MEMORY_BYTES

MEGABYTE = 2**20


def _setting(default: Any, parse: Callable[[str], Any], *, secret: bool = False) -> Any:
    """Declare a setting. `parse` raises a ValueError that completes "NAME ..."."""
    return field(default=default, repr=not secret, metadata={"parse": parse})


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"must be a whole number above 0, not {text!r}")
    return int(text)


def _path(text: str) -> Path:
    return Path(text).expanduser().resolve()


def _database_url(text: str) -> str:
    scheme, separator, rest = text.partition("://")
    if not separator or scheme.partition("+")[0] not in ("postgresql", "postgres"):
        raise ValueError("must look like postgresql://user:password@host:5432/database")
    return f"postgresql://{rest}"


def _switch(text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise ValueError(f"must be true or false, not {text!r}")
    return text.lower() in ("true", "1")


def _tokens(text: str) -> str:
    tokens = listed(text)
    if not tokens or not (text.isascii() and text.isprintable()) or " " in "".join(tokens):
        raise ValueError("must be printable ASCII without spaces, with commas between several")
    return text


def _addresses(text: str) -> str:
    for address in listed(text):
        try:
            ip_network(address)
        except ValueError:
            raise ValueError(f"must list addresses such as 10.0.0.0/8, not {address!r}") from None
    return text


def _origins(text: str) -> str:
    for origin in listed(text):
        if not re.fullmatch(r"\*|none|[a-z][a-z0-9+.-]*://[^/\s*]+", origin, re.IGNORECASE):
            forms = "must be *, none, or origins such as https://app.example.org with no path"
            raise ValueError(f"{forms}, not {origin!r}")
    return text


def listed(text: str | None) -> list[str]:
    """Return the entries of a setting that has commas between them."""
    return [entry.strip() for entry in (text or "").split(",") if entry.strip()]


def _tile_url(text: str) -> str:
    """Check a template. Its host goes into a header, and Leaflet knows only these placeholders."""
    form = r"https?://(\{s\}\.)?[A-Za-z0-9.-]+(:\d+)?/([^\s{}]|\{([zxyr]|-y)\})+"
    if not re.fullmatch(form, text) or not all(part in text for part in ("{z}", "{x}", "y}")):
        raise ValueError("must look like https://tiles.example.org/{z}/{x}/{y}.png")
    return text


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How one installation runs. `docs/configuration.md` describes each setting."""

    data_dir: Path = _setting(platformdirs.user_data_path("manyways"), _path)  # noqa: RUF009
    database_url: str | None = _setting(None, _database_url, secret=True)
    admin_token: str | None = _setting(None, _tokens, secret=True)
    read_keys: str | None = _setting(None, _tokens, secret=True)
    trusted_proxies: str | None = _setting(None, _addresses)
    cors_origins: str = _setting("*", _origins)
    admin_cors_origins: str = _setting("none", _origins)
    log_requests: bool = _setting(True, _switch)
    log_coordinates: bool = _setting(False, _switch)
    workers: int = _setting(min(os.cpu_count() or 1, 4), _count)
    threads: int = _setting(8, _count)
    long_searches: int = _setting(4, _count)
    max_queued: int = _setting(512, _count)
    max_queue_ms: int = _setting(5000, _count)
    transfer_timeout_s: int = _setting(30, _count)
    max_requests_per_minute: int = _setting(600_000, _count)
    max_timeout_ms: int = _setting(60_000, _count)
    search_memory_mb: int = _setting(DEFAULT_MEMORY_BYTES // MEGABYTE, _count)
    max_body_mb: int = _setting(4, _count)
    max_answer_mb: int = _setting(32, _count)
    max_upload_mb: int = _setting(1024, _count)
    max_scheduled_mb: int = _setting(64, _count)
    max_json_depth: int = _setting(64, _count)
    max_via: int = _setting(200, _count)
    max_routes: int = _setting(1000, _count)
    max_polygon_vertices: int = _setting(50_000, _count)
    max_batch: int = _setting(100_000, _count)
    max_watches: int = _setting(100_000, _count)
    max_watches_per_client: int = _setting(10_000, _count)
    max_watch_kb: int = _setting(64, _count)
    database_timeout_s: int = _setting(10, _count)
    changes_kept: int = _setting(10_000, _count)
    realtime_ttl_s: int = _setting(600, _count)
    watch_ttl_s: int = _setting(3600, _count)
    watch_memory_mb: int = _setting(512, _count)
    max_waiting: int = _setting(200, _count)
    tile_url: str | None = _setting(None, _tile_url)
    tile_attribution: str = _setting("© OpenStreetMap contributors", str)

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> Self:
        """Read the settings. A variable that is empty counts as unset."""
        given = {}
        for setting in fields(cls):
            variable = f"MANYWAYS_{setting.name.upper()}"
            if text := environment.get(variable, "").strip():
                try:
                    given[setting.name] = setting.metadata["parse"](text)
                except ValueError as error:
                    raise InvalidInputError(f"{variable} {error}.", code="bad_setting") from None
        return cls(**given)

    def folder(self, name: str = "") -> Path:
        """Return the data directory or a folder in it, made private to this user if it is new."""
        folder = self.data_dir / name
        try:
            self.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            reason = error.strerror
        else:
            if os.access(folder, os.W_OK | os.X_OK):
                return folder
            reason = "Permission denied"
        raise InvalidInputError(
            f"Cannot use {folder}: {reason}. "
            "Set MANYWAYS_DATA_DIR to a directory that this user can write to.",
            code="bad_setting",
        )
