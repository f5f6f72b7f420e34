"""Pauses for light requests, on a clock that the test moves."""

import pytest

from manyways.api.middleware import right_of_way
from manyways.api.middleware.right_of_way import RightOfWay


class Clock:
    now, slept = 100.0, 0.0

    def perf_counter(self):
        return self.now

    def sleep(self, seconds):
        self.now, self.slept = self.now + seconds, self.slept + seconds


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(right_of_way, "time", clock := Clock())
    return clock


@pytest.mark.parametrize("light_s", [0.003, 0.03])
def test_a_pause_lasts_as_long_as_the_light_request(clock, light_s):
    RightOfWay(lambda: clock.now < 100 + light_s).give_way()
    assert clock.slept == pytest.approx(light_s, abs=0.002)


def test_a_request_that_is_still_being_read_counts_and_no_request_costs_nothing(clock):
    pauses = RightOfWay(lambda: False)
    pauses.give_way()
    assert clock.slept == 0
    pauses.note_arrival()
    pauses.give_way()
    assert 0 < clock.slept < 0.003


def test_under_endless_light_requests_heavy_work_has_half_of_the_time(clock):
    pauses = RightOfWay(lambda: True)
    for _ in range(5000):
        clock.now += 0.002
        pauses.give_way()
    assert clock.slept == pytest.approx(10, rel=0.02)
