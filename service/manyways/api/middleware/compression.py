"""Gzip for the clients that ask for it."""

import gzip

from flask import Response, request

SMALLEST_BYTES = 1400
"""A smaller body travels in one packet anyway."""
_FASTEST = 1


def compress(response: Response) -> Response:
    """Compress a response that is held in memory and is worth it. Files are sent as they are."""
    if not response.is_sequence or response.content_encoding or response.status_code == 206:
        return response
    body = response.get_data()
    if len(body) >= SMALLEST_BYTES:
        response.vary.add("Accept-Encoding")
        if request.accept_encodings["gzip"]:
            response.set_data(gzip.compress(body, _FASTEST, mtime=0))
            response.content_encoding = "gzip"
    return response
