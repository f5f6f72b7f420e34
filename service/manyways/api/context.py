"""What a view can reach while it handles a request."""

from flask import current_app

from manyways.settings import Settings
from manyways.storage.store import Store


def store() -> Store:
    """Return the stored networks."""
    found: Store = current_app.extensions["store"]
    return found


def settings() -> Settings:
    """Return the service's settings."""
    found: Settings = current_app.extensions["settings"]
    return found
