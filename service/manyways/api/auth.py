"""The admin token: where it comes from, and the check on everything under `/v1/admin`."""

import hmac
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from flask import Flask, request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Unauthorized

from manyways.errors import InvalidInputError
from manyways.settings import Settings

ADMIN_PREFIX = "/v1/admin"


def token_file(settings: Settings) -> Path:
    """Return where the token is kept when no setting gives one."""
    return settings.folder() / "admin-token"


def admin_token(settings: Settings) -> str:
    """Return the token of the settings, or else the one in its file, which is made once."""
    if settings.admin_token:
        return settings.admin_token
    path = token_file(settings)
    if not path.exists():
        # A temporary file is owner-only. Linking it is atomic, and fails if another start won.
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
            print(secrets.token_urlsafe(32), file=draft, flush=True)
            os.fsync(draft.fileno())
            path.hardlink_to(draft.name)
    if token := path.read_text().strip():
        return token
    raise InvalidInputError(f"{path} is empty. Delete it to get a new token.", code="bad_setting")


def guard_admin(app: Flask, token: str) -> None:
    """Refuse any request under the admin prefix that lacks the token, before its body is read."""

    @app.before_request
    def check_token() -> None:
        if request.path.startswith(ADMIN_PREFIX):
            scheme, _, given = request.headers.get("Authorization", "").partition(" ")
            matches = hmac.compare_digest(given.strip().encode(), token.encode())
            if scheme.lower() != "bearer" or not matches:
                raise Unauthorized(
                    "Send the admin token as `Authorization: Bearer TOKEN`. It is the setting "
                    "MANYWAYS_ADMIN_TOKEN, or else in the file that `manyways serve` names.",
                    www_authenticate=WWWAuthenticate("bearer"),
                )
