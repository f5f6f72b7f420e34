"""Authentication: where admin tokens and read keys come from, and how a request shows one."""

import hashlib
import hmac
import os
import secrets
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from flask import Request
from werkzeug.datastructures import Authorization, WWWAuthenticate
from werkzeug.exceptions import Unauthorized

from manyways.errors import InvalidInputError
from manyways.settings import Settings, listed

ADMIN_PREFIX = "/v1/admin"

# A browser answers the second by asking its user, and then sends the key for the whole page.
_READ_CHALLENGES = (WWWAuthenticate("bearer"), WWWAuthenticate("basic", {"realm": "Manyways"}))


def token_file(settings: Settings) -> Path:
    """Return where the admin tokens are kept when no setting gives one."""
    return settings.folder() / "admin-token"


class Authenticator:
    """Checks the admin tokens and read keys that requests present."""

    def __init__(self, settings: Settings) -> None:
        self._read_keys = _digests(listed(settings.read_keys))
        self._given_tokens = _digests(listed(settings.admin_token))
        self._file = None if self._given_tokens else _ensure_token_file(token_file(settings))

    def check_admin(self, request: Request) -> None:
        """Refuse a request that lacks an admin token."""
        if not _is_among(_bearer(request), self._admin_tokens()):
            raise Unauthorized(
                "Send the admin token as `Authorization: Bearer TOKEN`. It is the setting "
                "MANYWAYS_ADMIN_TOKEN, or else in the file that `manyways serve` names.",
                www_authenticate=WWWAuthenticate("bearer"),
            )

    def check_reader(self, request: Request, key_in_query: str | None) -> None:
        """Where there are read keys, refuse a request that has neither one nor an admin token."""
        if not self._read_keys:
            return
        bearer = _bearer(request)
        key = bearer or key_in_query or _password(request)
        if not (_is_among(key, self._read_keys) or _is_among(bearer, self._admin_tokens())):
            raise Unauthorized(
                "This service needs a read key. Send it as `Authorization: Bearer KEY`, as "
                "`?key=KEY`, or as the password of basic authentication.",
                www_authenticate=_READ_CHALLENGES,
            )

    def _admin_tokens(self) -> list[bytes]:
        """Read the file each time, so that an edit holds at once in every worker."""
        if self._file is None:
            return self._given_tokens
        try:
            return _digests(self._file.read_text(errors="replace").split())
        except OSError:
            return []


def _ensure_token_file(path: Path) -> Path:
    if not path.exists():
        # A temporary file is owner-only. Linking it is atomic, and fails if another start won.
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
            print(secrets.token_urlsafe(32), file=draft, flush=True)
            os.fsync(draft.fileno())
            path.hardlink_to(draft.name)
    if not path.read_bytes().strip():
        detail = f"{path} is empty. Delete it to get a new token."
        raise InvalidInputError(detail, code="bad_setting")
    return path


def _bearer(request: Request) -> str:
    scheme, _, given = request.environ.get("HTTP_AUTHORIZATION", "").partition(" ")
    return str(given).strip() if scheme.lower() == "bearer" else ""


def _password(request: Request) -> str:
    with suppress(ValueError):
        if given := Authorization.from_header(request.headers.get("Authorization")):
            return given.password or ""
    return ""


def _digests(texts: Iterable[str]) -> list[bytes]:
    return [hashlib.sha256(text.encode(errors="replace")).digest() for text in texts]


def _is_among(given: str, digests: list[bytes]) -> bool:
    """Compare digests, and all of them, so that the time taken tells nothing, not even a length."""
    (digest,) = _digests([given])
    return True in [hmac.compare_digest(digest, known) for known in digests]
