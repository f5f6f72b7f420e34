"""The size of a vehicle."""

from dataclasses import dataclass
from numbers import Real

from manyways.errors import InvalidInputError

MAX_SIZES = {"height_m": 10, "width_m": 10, "length_m": 100, "weight_t": 500}
"""No road vehicle is larger. A larger number is in another unit, such as centimetres."""
SIZES = tuple(MAX_SIZES)


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    """A vehicle's sizes in metres, and its weight in tonnes. Any of them may be left out."""

    height_m: float | None = None
    width_m: float | None = None
    length_m: float | None = None
    weight_t: float | None = None

    def __post_init__(self) -> None:
        for name, size in self.sizes().items():
            is_number = isinstance(size, Real) and not isinstance(size, bool)
            if not (is_number and 0 < size <= MAX_SIZES[name]):
                unit, most = "tonnes" if name.endswith("_t") else "metres", MAX_SIZES[name]
                detail = f"Give {name} in {unit}, above 0 and at most {most}, not {size!r}."
                raise InvalidInputError(detail, field=f"vehicle.{name}")

    def sizes(self) -> dict[str, float]:
        """Return the sizes that are given, by name."""
        return {name: size for name, size in vars(self).items() if size is not None}
