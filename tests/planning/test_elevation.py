import pytest

from manyways import Point, Router


def hill(heights):
    points = {"a": 0, "b": 0.001, "c": 0.002, "d": 0.003}
    return Router.from_document(
        {
            "criteria": [{"name": "time"}],
            "locations": [{"id": name, "lat": lat, "lon": 0} for name, lat in points.items()],
            "arcs": [
                {"from": tail, "to": head, "costs": {"time": 1}, "attributes": {"heights_m": text}}
                if text
                else {"from": tail, "to": head, "costs": {"time": 1}}
                for tail, head, text in zip("abc", "bcd", heights, strict=True)
            ],
        }
    )


@pytest.mark.parametrize("middle", ["110 130", "", "not known", "1 2 3"])
def test_a_profile_begins_and_ends_in_mid_street_and_bridges_what_is_unknown(middle):
    router = hill(["100 110", middle, "130 90"])
    via = [Point(lat=0.00225, lon=0)]
    answer = router.ranked(Point(lat=0.0005, lon=0), Point(lat=0.0025, lon=0), via=via)
    profile = answer.document(elevation=True)["routes"][0]["elevation"]
    assert profile.tolist() == [[0, 105], [55.6, 110], [166.8, 130], [194.6, 120], [222.4, 110]]


def test_a_network_without_heights_says_so():
    document = hill(["", "", ""]).ranked("a", "d").document(elevation=True)
    assert "elevation" not in document["routes"][0]
    assert document["warnings"] == [
        "This network has no heights for `elevation`. Import it with `--elevation`."
    ]
