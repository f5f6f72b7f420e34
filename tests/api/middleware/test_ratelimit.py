import os
import time

import pytest
from werkzeug.exceptions import TooManyRequests

from manyways.api.middleware.ratelimit import RateLimiter, TrustedProxies
from tests.serving import faults


@pytest.mark.parametrize(
    ("trusted", "peer", "forwarded", "client"),
    [
        (None, "127.0.0.1", "192.0.2.1", "127.0.0.1"),
        ("10.0.0.0/8", "192.0.2.9", "192.0.2.1", "192.0.2.9"),
        ("10.0.0.0/8", "10.0.0.1", "", "10.0.0.1"),
        ("10.0.0.0/8", "10.0.0.1", "192.0.2.7, 192.0.2.1", "192.0.2.1"),
        ("10.0.0.0/8, ::1", "::1", "192.0.2.7,2001:db8::1, 10.0.0.2", "2001:db8::1"),
        ("10.0.0.0/8", "::ffff:10.0.0.1", "192.0.2.1", "192.0.2.1"),
        ("10.0.0.0/8", "10.0.0.1", "192.0.2.1, unknown", "10.0.0.1"),
    ],
)
def test_only_trusted_proxies_name_the_client(trusted, peer, forwarded, client):
    environ = {"REMOTE_ADDR": peer, "HTTP_X_FORWARDED_FOR": forwarded}
    assert TrustedProxies(trusted).client_of(environ) == client


@pytest.mark.parametrize("changed", [{"max_requests_per_minute": 3}])
def test_a_client_past_its_rate_waits_while_probes_and_admins_go_on(client, admin):
    faults(client.get("/v1/admin/networks/a/imports"), 401)
    assert [client.get("/v1/networks").status_code for _ in range(2)] == [200, 200]
    refusal = client.get("/v1/networks", headers={"X-Forwarded-For": "192.0.2.1"})
    faults(refusal, 429, "too_many_requests")
    assert "MANYWAYS_MAX_REQUESTS_PER_MINUTE" in refusal.json["detail"]
    assert 2 < int(refusal.headers["Retry-After"]) <= 20
    faults(client.get("/v1/admin/networks/a/imports"), 429)
    assert client.get("/healthz").status_code == 200
    assert admin.get("/v1/admin/networks/a/imports").status_code == 200
    assert client.get("/v1/networks", environ_base={"REMOTE_ADDR": "192.0.2.1"}).status_code == 200


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_workers_share_a_bucket_which_refills_evenly(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 1000)
    limit = RateLimiter(2)
    if not (worker := os.fork()):
        try:
            limit.count("2001:db8::1")
        finally:
            os._exit(0)
    os.waitpid(worker, 0)
    for now in (1000, 1030):
        monkeypatch.setattr(time, "monotonic", lambda now=now: now)
        limit.count("2001:db8::2")
        with pytest.raises(TooManyRequests) as refusal:
            limit.count("2001:db8::3")
        assert refusal.value.retry_after == 30
