"""Journeys on the demo's generated timetable, in a real browser."""

from playwright.sync_api import expect

from tests.feeds import DAY, message

TRIP = f"network=helsinki-transit&from_id=Railway Station&to=60.1649,24.9517&depart_at={DAY}T08:04"
REALTIME = "/v1/admin/networks/helsinki-transit/realtime"


def test_a_journey_is_drawn_in_its_lines_colours_with_its_fare_and_delay(page, demo_server):
    start = {"trip_id": "2-0", "start_time": "08:05:00", "start_date": DAY.replace("-", "")}
    assert demo_server.request("POST", REALTIME, data=message({"trip": start, "delay": 60})).ok
    try:
        page.goto(f"{demo_server.url}/?{TRIP}&mode=ranked&by=time")
        card = page.locator(".card.selected")
        expect(card).to_contain_text("pay €3.20")
        expect(card).to_contain_text("1 min late")
        expect(page.locator("path.leg.selected:not(.way)").first).to_have_css(
            "stroke", "rgb(214, 51, 108)"
        )
        page.locator("#journey [name=when]").select_option("arrive")
        expect(card.locator(".heading")).to_contain_text("07:")
    finally:
        demo_server.request("POST", REALTIME, data=message())
