"""Central Helsinki, so that a first start has something to route on without the internet."""

from pathlib import Path

from manyways.network.geometry import Point

DEMO_FILE = Path(__file__).with_name("helsinki.osm.pbf")
DEMO_NETWORKS = {"helsinki-car": "car", "helsinki-bike": "bike", "helsinki-foot": "foot"}
"""The profile of each demo network, by its name."""
DEMO_TIMETABLE = "helsinki-transit"
"""The name of the network that `timetable` generates."""
DEMO_TRIP = (Point(lat=60.1774, lon=24.9407), Point(lat=60.1649, lon=24.9517))
"""From Töölönlahti to the South Harbour, where a cyclist can trade time for calm in many ways."""
