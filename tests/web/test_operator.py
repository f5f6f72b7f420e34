"""The operator's view of the map page, in a real browser against the real service."""

from playwright.sync_api import expect

from tests.databases import TOKEN
from tests.web.test_map import MARKUP, TOWN, middle_of, visit  # noqa: F401

ADMIN = "/v1/admin/networks/town"


def test_an_operator_schedules_draws_reads_and_undoes(page, page_faults, visit, demo_server):  # noqa: F811
    def overrides():
        return demo_server.request("GET", f"{ADMIN}/overrides").json()["overrides"]

    visit("", TOWN)
    slowed = {"id": "up", "costs": {"time": 400}, "note": "Parade"}
    demo_server.request("PATCH", f"{ADMIN}/arcs", json={"updates": [slowed]})
    changes, status = page.locator("#live li"), page.locator("#live [role=status]")
    page.get_by_text("Close a street").click()
    page.get_by_label("Admin token").fill(TOKEN)
    page.get_by_role("button", name="Show changes").click()
    expect(changes).to_have_text(["An unnamed way, slowednow, with no end · ParadeRestore"])
    expect(page.locator("path.override.slowed.now")).to_have_count(1)

    page.get_by_text("When and why").click()
    page.get_by_label("Starts").fill("2098-07-01T08:00")
    page.get_by_label("Expires").fill("2098-12-01T18:00")
    page.get_by_label("Repeats").fill("weekdays")
    page.get_by_label("Reason").fill(MARKUP)
    page.get_by_role("button", name="Draw an area").click()
    (left, y), (right, _) = (middle_of(pin) for pin in page.locator(".handle").all())
    x = left + (right - left) * 0.3
    for corner in (x - 20, y - 20), (x + 20, y - 20), (x, y + 30):
        page.mouse.click(*corner)
    page.get_by_role("button", name="Close the area").click()
    expect(status).to_contain_text('Write it like "Mo-Fr 07:30-08:30"')
    assert ["422" in fault for fault in page_faults] == [True]
    page_faults.clear()

    page.get_by_label("Repeats").fill("Mo-Fr")
    page.get_by_role("button", name="Close the area").click()
    closure = changes.filter(has_text="Bridge, closed")
    expect(closure).to_contain_text(
        f"Mo-Fr, from 1 Jul 2098, 08:00, until 1 Dec 2098, 18:00 · {MARKUP}"
    )
    expect(page.locator("path.override.closed.later")).to_have_count(2)
    stored = {each["id"]: (each["starts_at"], each["expires_at"]) for each in overrides()}
    assert stored["toll"] == ("2098-07-01T05:00:00+00:00", "2098-12-01T16:00:00+00:00")

    page.mouse.click(left + (right - left) * 0.15, y)
    expect(page.locator(".menu")).to_contain_text(MARKUP)
    expect(page.locator("#live img, #live script, .menu img, .menu script")).to_have_count(0)

    page.get_by_label("Restore Bridge").click()
    expect(changes).to_have_count(1)
    assert [each["id"] for each in overrides()] == ["up"]
