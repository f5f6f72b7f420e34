"""Rate limiting: telling clients apart by their address, and bounding how often each may ask."""

import math
import mmap
import time
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, IPv6Network, ip_address, ip_network
from typing import Any

from werkzeug.exceptions import TooManyRequests

from manyways.settings import listed

_BUCKETS = 1 << 18
_MINUTE_S = 60


class TrustedProxies:
    """The proxies whose `X-Forwarded-For` is believed."""

    def __init__(self, setting: str | None) -> None:
        self._networks = [ip_network(entry) for entry in listed(setting)]

    def client_of(self, environ: dict[str, Any]) -> str:
        """Return the nearest address on a request's way that is not a trusted proxy's."""
        client: str = environ.get("REMOTE_ADDR", "")
        if self._networks:
            for hop in reversed(listed(environ.get("HTTP_X_FORWARDED_FOR"))):
                if not self._trusts(client) or _address(hop) is None:
                    break
                client = hop
        return client

    def _trusts(self, text: str) -> bool:
        address = _address(text)
        return address is not None and any(address in network for network in self._networks)


class RateLimiter:
    """A token bucket for each client, in memory that the workers forked from here share.

    A bucket is one number: the time at which it will be full again. Clients are hashed onto a fixed
    table, so no number of them can use up memory. There is no lock for a killed worker to leave
    held; in return, two requests at the same instant may count as one.
    """

    def __init__(self, per_minute: int) -> None:
        self._per_minute, self._seconds_per_request = per_minute, _MINUTE_S / per_minute
        self._full_at = memoryview(mmap.mmap(-1, 8 * _BUCKETS)).cast("d")

    def count(self, client: str) -> None:
        """Count a request, or refuse it."""
        bucket, now = _bucket(client), time.monotonic()
        full_at = max(self._full_at[bucket], now)
        early_s = full_at - now - (_MINUTE_S - self._seconds_per_request)
        if early_s > 0:
            raise TooManyRequests(
                f"This address is past its {self._per_minute:,} requests a minute "
                "(MANYWAYS_MAX_REQUESTS_PER_MINUTE). Wait for as long as Retry-After says.",
                retry_after=math.ceil(early_s),
            )
        self._full_at[bucket] = full_at + self._seconds_per_request


@lru_cache(4096)
def _address(text: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(text)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def subscriber_of(client: str) -> str:
    """Return what limits count an address as. One subscriber commonly has all of an IPv6 /64."""
    address = _address(client)
    if isinstance(address, IPv6Address):
        return str(IPv6Network((int(address), 64), strict=False))
    return str(address or "unknown")


@lru_cache(4096)
def _bucket(client: str) -> int:
    return hash(subscriber_of(client)) % _BUCKETS  # The hash of a string is salted at each start.
