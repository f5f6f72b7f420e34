"""The travellers that a map can be read for. Each is a page of rules; copy one to make another."""

from manyways.errors import InvalidInputError, did_you_mean
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.profiles.bike import BIKE
from manyways.formats.osm.profiles.car import CAR
from manyways.formats.osm.profiles.foot import FOOT

PROFILES = {profile.name: profile for profile in (CAR, BIKE, FOOT)}


def profile_named(profile: str | Profile) -> Profile:
    """Return the built-in profile of that name, or else the caller's own."""
    if isinstance(profile, Profile):
        return profile
    if profile not in PROFILES:
        detail = f"There is no profile {profile!r}. Use one of: {', '.join(PROFILES)}."
        raise InvalidInputError(detail + did_you_mean(profile, PROFILES), field="profile")
    return PROFILES[profile]
