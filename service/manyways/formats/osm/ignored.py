"""Counting the tags that an import cannot read or does not apply."""

from manyways.formats.common.report import Report
from manyways.formats.osm.access_rules import unreadable_access
from manyways.formats.osm.limits import unreadable_limits
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.tags import Tags, limit_kmh
from manyways.formats.osm.way_properties import UNAPPLIED, UNAPPLIED_LIMITS

_VARYING_SPEEDS = ("signals", "variable")


def count_ignored(profile: Profile, tags: Tags, count: int, report: Report) -> None:
    """Note what is ignored of `count` ways or nodes that have these tags."""
    unreadable = unreadable_access(profile, tags)
    unreadable += [
        key
        for key in ("maxspeed", "maxspeed:forward", "maxspeed:backward")
        if key in tags and tags[key] not in _VARYING_SPEEDS and limit_kmh(tags[key]) is None
    ]
    unapplied = [key for key in (*UNAPPLIED, *UNAPPLIED_LIMITS) if tags.get(key, "no") != "no"]
    if profile.vehicle:
        unreadable += unreadable_limits(tags)
        unapplied += ["hgv"] if tags.get("hgv") in ("destination", "delivery") else []
    for key in unreadable:
        report.skipped[f"values of {key} that cannot be read"] += count
    for key in unapplied:
        report.skipped[f"{key} tags, which are not applied"] += count
