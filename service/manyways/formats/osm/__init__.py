"""OpenStreetMap as a network for cars, bicycles or walkers.

`scanning` or `download` gives an `Extract`, and `squares` adds ways to it. `access_rules`,
`way_properties` and `nodes` look it up in one of the `profiles`, `topology` cuts its ways into
arcs, `costs` prices those, `restrictions` adds the turn rules, and `building` puts it all together.
"""

from collections.abc import Sequence
from pathlib import Path

from manyways.formats.common.options import MAX_EXPANDED_MB
from manyways.formats.common.report import Imported, Progress, Report, silent
from manyways.formats.osm.profile import ProfileChoice
from manyways.formats.osm.profiles import PROFILES, profile_named

__all__ = ["PROFILES", "read_osm"]


def read_osm(
    path: Path,
    *,
    profile: ProfileChoice,
    elevation: Sequence[Path] = (),
    max_expanded_mb: int = MAX_EXPANDED_MB,
    progress: Progress = silent,
) -> Imported:
    """Read a PBF or XML file, which may be compressed. `elevation` adds `climb` and slopes."""
    # These load osmium and SciPy, which a server that only names the profiles does without.
    from manyways.formats.osm.building import build_network
    from manyways.formats.osm.road_heights import elevation_for
    from manyways.formats.osm.scanning import read_extract

    path, profile, report = Path(path), profile_named(profile), Report("OpenStreetMap")
    terrain = elevation_for(profile, elevation, report)
    extract = read_extract(path, profile, max_expanded_mb, progress)
    return build_network(
        extract, profile, terrain, source=path.name, report=report, progress=progress
    )
