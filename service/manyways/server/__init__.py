"""The processes that serve the HTTP interface: gunicorn's master and its workers."""
