"""The built-in profiles, and finding the one that a user names."""

from dataclasses import replace
from functools import cache
from importlib.resources import files
from pathlib import Path

from manyways.errors import InvalidInputError, did_you_mean
from manyways.formats.osm.profile import Profile, ProfileChoice
from manyways.formats.osm.profile_file import MAX_BYTES, read_profile
from manyways.network.model import Network

PROFILES = ("car", "bike", "foot", "wheelchair")


@cache
def built_in_texts() -> dict[str, str]:
    """Return the TOML of each built-in profile."""
    return {name: (files(__name__) / f"{name}.toml").read_text("utf-8") for name in PROFILES}


def profile_named(profile: ProfileChoice) -> Profile:
    """Return the built-in profile of that name, or else the one in the file at that path."""
    if isinstance(profile, Profile):
        return profile
    if profile in PROFILES:
        return _built_in(str(profile))
    path = Path(profile)
    try:
        with path.open("rb") as file:
            return profile_in(file.read(MAX_BYTES + 1), path.name)
    except OSError as error:
        advice = f"Use one of {', '.join(PROFILES)}, or the path of a .toml file."
        detail = f"There is no profile {str(profile)!r} ({error.strerror}). {advice}"
        raise InvalidInputError(
            detail + did_you_mean(path.stem, PROFILES), field="profile"
        ) from None


def profile_of(network: Network) -> str | None:
    """Return the profile that a network was made with, to read its map again."""
    if network.profile_name in (None, *PROFILES):
        return network.profile_name or network.profile
    detail = f"This network was made with {network.profile_name}. Give that file as the profile."
    raise InvalidInputError(detail, field="profile")


def profile_in(content: bytes, file_name: str) -> Profile:
    """Read the content of a user's file."""
    return read_profile(content, file_name, built_in_texts())


@cache
def _built_in(name: str) -> Profile:
    return replace(profile_in(built_in_texts()[name].encode(), f"{name}.toml"), name=name)
