"""The Reach tab, via points and recorded rides, in a real browser against the real service."""

import re

import numpy as np
from playwright.sync_api import expect

from tests.traces import trace_along
from tests.web.test_map import address, asking, middle_of, visit  # noqa: F401 (It is a fixture.)

DROP = """(text) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], "ride.gpx"));
  document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""


def gpx_along(server, **trip):
    body = {"max_routes": 1, **trip}
    answer = server.request("POST", "/v1/networks/helsinki-bike/routes", json=body).json()
    line = np.array(answer["routes"][0]["geometry"]["coordinates"])
    points = trace_along(line, np.random.default_rng(0), every_m=10, noise_m=2)
    track = "".join(f'<trkpt lat="{point.lat}" lon="{point.lon}"/>' for point in points)
    return f"<gpx><trk><trkseg>{track}</trkseg></trk></gpx>"


def test_reach_shows_areas_that_follow_the_form(page, visit):  # noqa: F811
    visit()
    with asking(page, "/isochrones") as first:
        page.get_by_label("Reach").check()
    assert first["sent"]["contours"] == [90, 180, 270]
    expect(page.locator(".area")).to_have_count(3)
    expect(page.locator("#legend li")).to_have_text(["1 min 30 s", "3 min", "4 min 30 s"])
    expect(page.locator(".card, .ribbon, .handle.to")).to_have_count(0)

    with asking(page, "/isochrones"):
        page.get_by_label("Direction").select_option("to")
    with asking(page, "/isochrones"):
        page.get_by_label("Within", exact=True).fill("6")
        page.keyboard.press("Enter")
    page.locator("#limits summary").click()
    with asking(page, "/isochrones") as limited:
        page.get_by_label("Stress at most").fill("300")
        page.keyboard.press("Enter")
    assert limited["sent"].keys() == {"to", "criterion", "contours", "limits"}
    assert limited["sent"]["limits"] == {"stress": {"max": 300}}
    with asking(page, "/isochrones") as reloaded:
        page.reload()
    assert reloaded["sent"] == limited["sent"]
    expect(page.locator("#headline h2")).to_have_text("6 min to B")
    with asking(page, "/routes"):
        page.get_by_label("Ranked").check()
    expect(page.locator(".area")).to_have_count(0)


def test_via_points_are_added_dragged_and_put_in_order(page, visit):  # noqa: F811
    south, north = "60.1667,24.9482", "60.175,24.944"
    visit(f"mode=ranked&by=time&from=60.1774,24.9407&to=60.1649,24.9517&via={south}&via={north}")
    with (
        asking(page, "/routes"),
        page.expect_request(lambda sent: "optimize" in (sent.post_data or "")),
    ):
        page.get_by_role("button", name="best order").click()
    expect(page).to_have_url(re.compile(f"via={north}&via={south}"))
    expect(page.locator("#answer")).to_have_attribute("aria-busy", "false")

    x, y = middle_of(page.get_by_title("Stop 2"))
    with asking(page, "/routes") as dragged:
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x - 60, y - 30, steps=4)
        page.mouse.up()
    first, second = dragged["sent"]["via"]
    assert first == {"lat": 60.175, "lon": 24.944}
    assert second["lat"] > 60.1667
    assert second["lon"] < 24.9482

    page.mouse.click(x - 250, y - 100)
    with asking(page, "/routes") as added:
        page.get_by_role("button", name="Stop here").click()
    with asking(page, "/routes") as moved:
        page.get_by_label("Move stop 3 up").click()
    assert moved["sent"]["via"] == [first, added["sent"]["via"][2], second]
    with asking(page, "/routes"):
        page.get_by_label("Remove stop 1").click()
    assert len(address(page)["via"]) == page.locator(".handle.via").count() == 2


def test_a_dropped_ride_stands_beside_the_routes_that_beat_it(page, visit, demo_server):  # noqa: F811
    ends = {"from": {"lat": 60.1774, "lon": 24.9407}, "to": {"lat": 60.1649, "lon": 24.9517}}
    visit()
    with asking(page, "/routes/pareto") as better:
        page.evaluate(DROP, gpx_along(demo_server, **ends, via=[{"lat": 60.168, "lon": 24.937}]))
    limits = {name: limit["max"] for name, limit in better["sent"]["limits"].items()}
    assert limits.keys() == {"time", "stress"}
    assert better["routes"][0]["costs"]["time"] < 0.9 * limits["time"]
    expect(page.locator(".card").first).to_contain_text("Your ride")
    expect(page.locator(".card").nth(1)).to_contain_text("Against your ride")
    assert page.locator(".ribbon").count() == len(better["routes"]) + 1

    fastest = gpx_along(demo_server, **ends, preferences={"order": ["distance"]})
    visit("by=distance&mode=tradeoffs")
    file = {"name": "ride.gpx", "mimeType": "", "buffer": fastest.encode()}
    page.get_by_label("Open a GPX ride").set_input_files(file)
    expect(page.locator("#headline h2")).to_have_text("No route beats your ride")
    with asking(page, "/routes"):
        page.get_by_label("Ranked").check()
    expect(page.get_by_text("Your ride")).to_have_count(0)


def test_a_broken_file_is_refused_in_words(page, visit, page_faults):  # noqa: F811
    visit()
    page.evaluate(DROP, '<gpx><trk><trkseg><trkpt lat="60" lon="&lt;img src=x>"/>')
    expect(page.locator("#problem")).to_contain_text("lon='<img src=x>' are no place")
    expect(page.locator(".card")).to_have_count(5)
    assert "422" in page_faults.pop()
