"""The map page, in a real browser against the real service."""

import json
import re
import shlex
from contextlib import contextmanager
from dataclasses import replace
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from tests.databases import TOKEN
from tests.serving import serving

MARKUP = "<script>alert(1)</script><img src=x>]]>"
PLACES = [
    {"id": "a", "name": "Harbour", "lat": 60.16, "lon": 24.94},
    {"id": "b", "name": "Hill", "lat": 60.17, "lon": 24.95},
    {"id": "c", "name": "Market", "lat": 60.16, "lon": 24.96},
]
CRITERIA = [{"name": "time", "unit": "s"}, {"name": "fare", "unit": "EUR", "decimals": 2}]
ARCS = [
    {"id": "toll", "from": "a", "to": "c", "name": "Bridge", "costs": {"time": 300, "fare": 2.5}},
    {"id": "back", "from": "c", "to": "a", "name": "Bridge", "costs": {"time": 300, "fare": 2.5}},
    {"id": "up", "from": "a", "to": "b", "costs": {"time": 200, "fare": 0}},
    {"id": "down", "from": "b", "to": "c", "costs": {"time": 250, "fare": 0}},
]
TOWN = {"criteria": CRITERIA, "locations": PLACES, "arcs": ARCS}


@pytest.fixture
def visit(page, demo_server):
    """A function that opens the page, on a network of the test's own if it gives one."""

    def open_page(query="", network=None):
        if network:
            stored = demo_server.request("PUT", "/v1/admin/networks/town", json=network)
            assert stored.ok, stored.text
            query = f"network=town&{query}"
        page.goto(f"{demo_server.url}/?{query}")
        expect(page.locator("#answer")).to_have_attribute("aria-busy", "false")

    yield open_page
    page.close()
    demo_server.request("DELETE", "/v1/admin/networks/town")


@contextmanager
def asking(page, endpoint):
    """Wait for the block to cause a request, and fill a dictionary with it and its answer."""
    exchange = {}
    with page.expect_response(lambda response: response.url.endswith(endpoint)) as awaited:
        yield exchange
    exchange.update(sent=awaited.value.request.post_data_json, **awaited.value.json())
    expect(page.locator("#answer")).to_have_attribute("aria-busy", "false")


def route_ids(page, selector=".card"):
    return [each.get_attribute("data-route") for each in page.locator(selector).all()]


def selected(page):
    """Return the selected route, which must be the same in the list, the map and the plot."""
    [card], [line], [stop] = (
        route_ids(page, f".{kind}.selected") for kind in ("card", "ribbon", "stop")
    )
    assert card == line == stop
    return card


def middle_of(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def address(page):
    return parse_qs(urlsplit(page.url).query)


def test_it_opens_on_a_choice_that_map_plot_and_cards_share(page, visit):
    with asking(page, "/routes/pareto") as answer:
        visit()
    ids = [route["id"] for route in answer["routes"]]
    assert len(ids) == 5
    assert route_ids(page) == route_ids(page, ".stop") == route_ids(page, ".label") == ids
    expect(page.locator("#headline h2")).to_have_text(re.compile(r"\d+% less stress for .* extra"))
    expect(page.locator("#map canvas")).to_have_attribute("data-lines", re.compile(r"\d{4}"))
    expect(page.get_by_role("link", name="OpenStreetMap contributors")).to_be_visible()

    page.locator(".stop").nth(4).click()
    assert selected(page) == ids[4]
    page.locator(".label > span").nth(0).click()
    assert selected(page) == ids[0]
    page.locator(".card").nth(2).hover()
    assert route_ids(page, ".ribbon.hovered") == route_ids(page, ".stop.hovered") == [ids[2]]

    with asking(page, "/routes/pareto") as picked:
        page.mouse.click(*middle_of(page.locator(".dot").nth(-2)))
    expect(page.locator(".card")).to_have_count(6)
    [route] = picked["routes"]
    assert selected(page) == route["id"] not in ids
    assert [route["costs"]["time"], route["costs"]["stress"]] in answer["front"]


def test_the_ends_move_by_drag_click_and_search(page, visit):
    visit()
    opening = address(page)
    x, y = middle_of(page.locator(".handle.to"))
    with asking(page, "/routes/pareto") as dragged:
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x - 60, y - 120, steps=3)
        page.mouse.up()
    assert dragged["sent"]["to"]["lat"] > float(opening["to"][0].split(",")[0])

    page.mouse.click(470, 620)
    expect(page.locator(".leaflet-pan-anim, .leaflet-zoom-anim")).to_have_count(0)
    with asking(page, "/routes/pareto") as clicked:
        page.get_by_role("button", name="Start here").click()
    assert address(page)["from"] == ["{lat},{lon}".format(**clicked["sent"]["from"])]

    page.get_by_role("combobox", name="To", exact=True).fill("kirkkokatu unionin")
    with asking(page, "/routes/pareto") as searched:
        page.get_by_role("option", name="Kirkkokatu & Unioninkatu").click()
    assert searched["waypoints"][1]["name"] == "Kirkkokatu & Unioninkatu"

    with asking(page, "/routes/pareto") as before:
        page.go_back()
    assert before["sent"] == clicked["sent"]


def test_preferences_rerank_and_the_url_and_curl_repeat_the_query(page, visit, demo_server):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    visit("", TOWN)
    best = page.locator(".card").first
    page.get_by_label("Ranked").check()
    expect(best).to_contain_text("Above route 2: 2 min 30 s saved outweighs €2.50 more fare.")
    page.get_by_label("Move fare up").click()
    expect(best).to_contain_text("Above route 2: no fare outweighs 2 min 30 s extra.")
    page.get_by_label("Weight of fare").fill("1")
    expect(best).to_contain_text("€2.50 fare")

    page.reload()
    expect(page.get_by_label("Weight of fare")).to_have_value("1")
    page.get_by_role("button", name="Copy as curl").click()
    expect(page.locator("#copy")).to_have_text("Copied")
    _, url, *_, body = shlex.split(page.evaluate("navigator.clipboard.readText()"))
    assert json.loads(body)["preferences"] == {"weights": {"fare": 1, "time": 25}}
    again = demo_server.request("POST", urlsplit(url).path, json=json.loads(body)).json()
    assert [route["id"] for route in again["routes"]] == route_ids(page)

    with asking(page, "/routes/alternatives") as others:
        page.get_by_label("Alternatives").check()
    assert route_ids(page) == [route["id"] for route in others["routes"]]


def test_routes_follow_a_slider_while_it_is_held_and_keep_the_longest_detour(page, visit):
    visit("mode=ranked&by=fare&by=time", TOWN)
    best = page.locator(".card").first
    expect(best).to_contain_text("no fare outweighs")
    box = page.get_by_label("Weight of fare").bounding_box()
    left, width, middle = box["x"], box["width"], box["y"] + box["height"] / 2
    page.mouse.move(left + width * 0.75, middle)
    page.mouse.down()
    page.mouse.move(left + 1, middle, steps=5)
    expect(best).to_contain_text("saved outweighs €2.50 more fare")
    page.mouse.move(left + width - 1, middle, steps=5)
    expect(best).to_contain_text("no fare outweighs")
    page.mouse.up()

    page.get_by_label("Longest detour").fill("20")
    expect(page.locator(".card")).to_have_count(1)
    expect(best).to_contain_text("€2.50 fare")
    assert address(page)["detour"] == ["20"]


def test_three_criteria_get_the_convex_front(page, visit):
    visit("mode=tradeoffs&by=time&by=stress")
    with asking(page, "/routes/pareto") as answer:
        page.get_by_role("button", name="Unpaved").click()
    assert answer["stats"]["algorithm"] == "convex"


def test_the_vehicle_and_what_to_avoid_reach_the_request_and_the_url(page, visit):
    bridge = ARCS[0] | {"attributes": {"toll": "yes", "max_weight_t": 3}}
    visit("mode=alternatives&from_id=a&to_id=c", TOWN | {"arcs": [bridge, *ARCS[1:]]})
    page.get_by_text("Vehicle and avoid").click()
    with asking(page, "/routes/alternatives") as answer:
        page.get_by_label("Avoid tolls").click()
    assert [route["arcs"] for route in answer["routes"]] == [["up", "down"]]
    with asking(page, "/routes/alternatives") as answer:
        page.get_by_label("Avoid tolls").click()
    assert answer["routes"][0]["arcs"] == ["toll"]
    with asking(page, "/routes/alternatives"):
        page.locator("[name=weight_t]").fill("7.5")
        page.locator("[name=weight_t]").blur()
    with asking(page, "/routes/alternatives") as answer:
        page.reload()
    assert (answer["sent"]["vehicle"], address(page)["weight_t"]) == ({"weight_t": 7.5}, ["7.5"])
    assert [route["arcs"] for route in answer["routes"]] == [["up", "down"]]


def test_the_fallback_shows_the_gap_and_the_broken_limit(page, visit):
    visit("", TOWN)
    page.get_by_text("Limits").click()
    page.get_by_label("Time at most").fill("4")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Show what comes closest").click()
    expect(page.locator(".card").first).to_contain_text(re.compile(r"Stops [\d.]+\skm short"))
    expect(page.locator("#routes")).to_contain_text("time is 5 min, over the limit of 4 min")
    expect(page.locator(".gap.selected")).to_have_css("stroke-dasharray", "7px, 8px")
    assert address(page)["limit.time"] == ["240"]


def test_closing_a_street_repairs_the_watched_routes(page, page_faults, visit, demo_server):
    def click_the_bridge(choice):
        (left, y), (right, _) = (middle_of(pin) for pin in page.locator(".handle").all())
        page.mouse.click(left + (right - left) * 0.15, y)
        page.locator(".menu").get_by_role("button", name=choice).click()

    def closed():
        arcs = demo_server.request("GET", "/v1/networks/town/arcs").json()["arcs"]
        return {arc["id"] for arc in arcs if arc["closed"]}

    visit("", TOWN)
    quickest, status = page.locator(".card").first, page.locator("#live [role=status]")
    with asking(page, "/watches"):
        page.get_by_text("Close a street").click()
    expect(page.locator("#map canvas")).to_have_attribute("data-lines", "3")
    page.get_by_label("Admin token").fill("wrong")
    click_the_bridge("Close")
    expect(status).to_have_text("That is not the admin token.")
    assert ["401" in fault for fault in page_faults] == [True]
    page_faults.clear()

    page.get_by_label("Admin token").fill(TOKEN)
    click_the_bridge("Close")
    expect(status).to_contain_text("0 new routes, 1 gone")
    expect(quickest).to_contain_text("7 min 30 s")
    assert closed() == {"toll", "back"}
    page.get_by_label("Restore Bridge").click()
    expect(quickest).to_contain_text("5 min time")
    assert closed() == set()

    update = {"updates": [{"id": "toll", "costs": {"time": 360}}]}
    demo_server.request("PATCH", "/v1/admin/networks/town/arcs", json=update)
    expect(quickest).to_contain_text(re.compile(r"repriced.*6\smin time"))
    page.get_by_role("button", name="Copy as curl").click()
    assert TOKEN not in page.url + page.content()

    with asking(page, "/routes"):
        page.get_by_label("Ranked").check()
    by_the_bridge = page.locator(".card", has_text="6 min time")
    expect(by_the_bridge).to_have_count(1)
    click_the_bridge("Slow")
    expect(by_the_bridge).to_have_count(0)
    assert demo_server.request("GET", "/v1/networks/town/arcs/toll").json()["costs"]["time"] == 1800


def test_a_timetable_gets_a_departure_and_legs(page, visit):
    hops = [("a", "b", "08:00", "08:10", "7"), ("b", "c", "08:20", "08:45", "9")]
    hops += [("a", "c", "09:00", "09:30", "Express")]
    arcs = [dict(zip(("from", "to", "departs", "arrives", "name"), h, strict=True)) for h in hops]
    visit(
        "depart_at=2027-01-05T07:55", {"timezone": "Asia/Tokyo", "locations": PLACES, "arcs": arcs}
    )
    page.locator(".card").first.click()
    legs = ["08:00Harbour Ride 7, 10 min 08:10Hill", "08:20Hill Ride 9, 25 min 08:45Market"]
    expect(page.locator(".selected .legs li")).to_have_text(legs, use_inner_text=True)
    page.get_by_label("Leave at").fill("2027-01-05T08:30")
    expect(page.locator(".card")).to_contain_text(["09:00 – 09:30"])  # noqa: RUF001


def test_without_coordinates_there_are_cards_and_a_plot(page, page_faults, visit):
    visit("from_id=a&to_id=c", {"criteria": CRITERIA, "arcs": ARCS})
    expect(page.locator("#map")).to_be_hidden()
    expect(page.locator("#headline h2")).to_have_text("No fare for 2 min 30 s extra")
    page.locator(".stop").last.click()
    expect(page.locator(".card.selected")).to_contain_text("Cheapest")

    page.get_by_role("combobox", name="From").fill("60.17, 24.94")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("no coordinates. Give a location id instead")
    expect(page.locator(".card")).to_have_count(0)
    assert ["422" in fault for fault in page_faults] == [True]
    page_faults.clear()


def test_names_stay_text(page, visit):
    places = [place | {"name": MARKUP} for place in PLACES]
    arcs = [arc | {"name": MARKUP} for arc in ARCS]
    network = TOWN | {"locations": places, "arcs": arcs, "attribution": MARKUP}
    visit(
        "mode=alternatives", network | {"criteria": [CRITERIA[0], {"name": "fare", "unit": "<b>"}]}
    )
    expect(page.locator(".card strong").first).to_have_text(f"Along {MARKUP}")
    expect(page.locator(".credit")).to_have_text(MARKUP)
    page.get_by_role("combobox", name="From").fill("script")
    expect(page.locator("#from [role=option]").first).to_have_text(MARKUP)
    page.keyboard.press("Escape")
    expect(page.locator("#map canvas")).to_have_attribute("data-lines", "3")
    (left, y), (right, _) = (middle_of(pin) for pin in page.locator(".handle").all())
    page.mouse.click(left + (right - left) * 0.15, y + 11)
    expect(page.locator(".menu strong")).to_have_text(MARKUP)
    assert page.locator("body script, img[src=x]").count() == 0


def test_it_works_on_a_phone_and_by_keyboard(page, visit):
    page.set_viewport_size({"width": 360, "height": 740})
    visit()
    assert page.locator("#panel").evaluate("panel => panel.scrollWidth") == 360
    for part in ("#headline h2", ".handle.from", ".handle.to"):
        expect(page.locator(part)).to_be_in_viewport()

    ids = route_ids(page)
    page.locator(".card > button").first.press("ArrowDown")
    assert selected(page) == ids[1]
    with asking(page, "/routes/pareto") as neighbour:
        page.locator(".stop").first.press("ArrowRight")
    expect(page.locator(".stop:focus")).to_have_attribute(
        "data-route", neighbour["routes"][0]["id"]
    )

    with asking(page, "/routes/pareto") as nudged:
        page.locator(".handle.to").press("ArrowUp")
    page.locator("#map").press("Enter")
    with asking(page, "/routes/pareto") as centred:
        page.keyboard.press("Enter")
    assert centred["sent"]["to"] == nudged["sent"]["to"]
    assert centred["sent"]["from"]["lat"] < nudged["sent"]["from"]["lat"]


def test_an_empty_service_says_what_to_do_and_tiles_are_a_setting(page, store, settings):
    tiles = replace(settings, tile_url="http://localhost:8/{z}/{x}/{y}.svg", tile_attribution="Us")
    blank = '<svg xmlns="http://www.w3.org/2000/svg" width="1" height="1"/>'
    page.route(
        "**/localhost:8/**", lambda tile: tile.fulfill(body=blank, content_type="image/svg+xml")
    )
    with serving(tiles, "--workers", "1") as server:
        page.goto(server.url)
        expect(page.get_by_text("manyways serve --demo")).to_be_visible()
        server.request("PUT", "/v1/admin/networks/town", json=TOWN)
        page.reload()
        expect(page.locator(".card")).to_have_count(2)
        expect(page.locator(".leaflet-tile-loaded").first).to_be_visible()
        expect(page.locator(".credit")).to_have_text("Us")
        page.close()


@pytest.mark.parametrize(
    ("mode", "endpoint", "algorithm"),
    [
        ("ranked", "/routes", "beam"),
        ("tradeoffs", "/routes/pareto", "label_correcting"),
        ("alternatives", "/routes/alternatives", "asp_bidirectional"),
    ],
)
def test_the_chosen_algorithm_runs_and_is_shown(page, visit, mode, endpoint, algorithm):
    with asking(page, endpoint) as automatic:
        visit(f"mode={mode}&algorithm=unheard_of", TOWN)
    assert "algorithm" not in automatic["sent"]
    expect(page.locator("#stats")).to_contain_text(f"by {automatic['stats']['algorithm']}")

    menu = page.get_by_role("combobox", name="Algorithm")
    with asking(page, endpoint) as chosen:
        menu.select_option(algorithm)
    assert chosen["sent"]["algorithm"] == algorithm
    assert algorithm in chosen["stats"]["algorithm"].split("+")
    expect(page.locator("#stats")).to_contain_text(f"by {chosen['stats']['algorithm']}")

    page.reload()
    expect(menu).to_have_value(algorithm)
    page.get_by_role("radio", name="Trade-offs" if mode == "ranked" else "Ranked").check()
    expect(menu).to_have_value("auto")
    expect(page.locator(".card").first).to_be_visible()
    assert "algorithm" not in address(page)
