"""The base of every schema, and fields that are stricter than marshmallow's own."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any, ClassVar, get_args

import marshmallow
from marshmallow import ValidationError, fields, missing, validate
from marshmallow.exceptions import SCHEMA

from manyways.errors import InvalidInputError
from manyways.formats.common.report import MAX_FAULTS
from manyways.formats.common.values import identifier
from manyways.network.geometry import Point, Side, SnapTarget
from manyways.search.budget import checkpoint

_NARROWED_KEPT = 32


def describe(description: str, **openapi: Any) -> dict[str, Any]:
    """Return the keyword arguments that describe a field in the OpenAPI document."""
    return {"metadata": {"description": description, **openapi}}


def loads_as(kind: type) -> Any:
    """Make the hook by which a schema loads as a `kind`, and not as a dict."""
    return marshmallow.post_load(lambda schema, given, **options: kind(**given))


def invalid(errors: Mapping[str, Sequence[str]]) -> InvalidInputError:
    """Make the error for faults in fields. Its detail gives the first few."""
    faults = [f"{field}: {' '.join(messages)}" for field, messages in errors.items()]
    more = " See `errors` for more." if len(faults) > 3 else ""
    return InvalidInputError(" ".join(faults[:3]) + more, errors=errors)


def refusal(error: ValidationError) -> InvalidInputError:
    """Make the error for what a schema has refused."""
    return invalid(dict(islice(_dotted(error.messages, ()), MAX_FAULTS)))


def _dotted(messages: Any, path: tuple[str, ...]) -> Iterator[tuple[str, list[str]]]:
    if isinstance(messages, Mapping):
        for key, inner in messages.items():
            yield from _dotted(inner, path if key == SCHEMA else (*path, str(key)))
    else:
        texts = [messages] if isinstance(messages, str) else messages
        yield ".".join(path) or "body", [str(text) for text in texts]


class Schema(marshmallow.Schema):
    """A schema that answers an unknown field with the known ones."""

    example: ClassVar[Any] = None
    """The OpenAPI document shows this. Every body and answer of an endpoint has one."""
    other_forms: ClassVar[dict[str, Any]] = {}
    """The OpenAPI content, by media type, that `Accept` may ask for in place of JSON."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        required_first = sorted(self.load_fields.items(), key=lambda named: not named[1].required)
        known = ", ".join(field.data_key or name for name, field in required_first)
        self.error_messages["unknown"] = f"There is no such field. Use: {known}."
        self.error_messages["type"] = f"Send a JSON object. Its fields are: {known}."
        self._keys = {field.data_key or name for name, field in required_first}
        self._narrowed_to = lru_cache(_NARROWED_KEPT)(self._narrowed)

    def load(self, data: Any, **options: Any) -> Any:
        """Load as marshmallow does, but pass over absent fields that have no default."""
        is_plain = type(data) is dict and self._keys.issuperset(data)
        schema = self._narrowed_to(frozenset(data)) if is_plain else self
        return marshmallow.Schema.load(schema, data, **options)

    def _narrowed(self, keys: frozenset[str]) -> "Schema":
        narrowed = copy.copy(self)
        narrowed.load_fields = {
            name: field
            for name, field in self.load_fields.items()
            if (field.data_key or name) in keys
            or field.required
            or field.load_default is not missing
        }
        return narrowed

    def on_bind_field(self, field_name: str, field_obj: fields.Field[Any]) -> None:
        """Keep the request's deadline while a long list or object is being loaded."""
        _add_checkpoints(field_obj)


def _add_checkpoints(container: fields.Field[Any]) -> None:
    """Make each item of a list or an object pass a checkpoint, at any depth."""
    item = getattr(container, "inner", None) or getattr(container, "value_field", None)
    if item is not None:
        load = type(item).deserialize

        def load_after_checkpoint(*given: Any, **options: Any) -> Any:
            checkpoint()
            return load(item, *given, **options)

        item.deserialize = load_after_checkpoint
        _add_checkpoints(item)


def list_of(schema: type[Schema], **options: Any) -> fields.List[Any]:
    """Make a field that holds a list of objects."""
    return fields.List(fields.Nested(schema), **options)


class Text(fields.String):
    """A string that PostgreSQL can store."""

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> str:
        text = super()._deserialize(value, attr, data, **options)
        if "\0" in text:
            raise ValidationError("Remove the NUL character.")
        return text


class ParsedField(fields.Field[Any]):
    """A value that `parse` reads. On a ValueError the user gets `advice`, or else its text."""

    openapi: ClassVar[dict[str, Any]] = {"type": "string"}

    def __init__(self, parse: Callable[[Any], Any], advice: str = "", **options: Any) -> None:
        super().__init__(**options)
        self._parse, self._advice = parse, advice

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> Any:
        try:
            return self._parse(value)
        except ValueError as error:
            raise ValidationError(self._advice or str(error)) from None


class Id(ParsedField):
    """The id of a location or arc. A number is taken as its string."""

    openapi = {"type": ["string", "number"]}

    def __init__(self, **options: Any) -> None:
        super().__init__(identifier, **options)


class StrictInt(fields.Integer):
    """A whole number, perhaps within a range. Unlike its base, it does not round 2.5 down."""

    def __init__(
        self, minimum: int | None = None, maximum: int | None = None, **options: Any
    ) -> None:
        super().__init__(validate=validate.Range(minimum, maximum), **options)

    def _format_num(self, value: Any) -> int:
        if isinstance(value, float) and not value.is_integer():
            raise ValueError(value)
        return int(value)


class DictOf(fields.Dict):
    """An object whose keys are names. A fault is reported at `field.name`."""

    def __init__(self, values: fields.Field[Any], **options: Any) -> None:
        super().__init__(values=values, **options)

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> dict[str, Any]:
        try:
            return dict(super()._deserialize(value, attr, data, **options))  # type: ignore[no-untyped-call]
        except ValidationError as error:
            if not isinstance(error.messages, dict):
                raise
            by_name = {name: fault["value"] for name, fault in error.messages.items()}
            raise ValidationError(by_name) from None


class PointSchema(Schema):
    """A place on the Earth, in WGS 84 degrees."""

    lat = fields.Float(
        required=True,
        validate=validate.Range(
            -90, 90, error="A latitude lies from -90 to 90. Are latitude and longitude swapped?"
        ),
        metadata={"example": 60.17},
    )
    lon = fields.Float(
        required=True,
        validate=validate.Range(-180, 180, error="A longitude lies from -180 to 180."),
        metadata={"example": 24.945},
    )


class SnapPointSchema(PointSchema):
    """A place on the Earth, and how it should be snapped to a street."""

    heading = fields.Float(
        allow_none=True,
        **describe("The direction of travel there, in degrees from north.", minimum=0, maximum=360),
    )
    heading_tolerance = fields.Float(
        **describe("How far a street may be off `heading`.", minimum=0, maximum=180, default=45)
    )
    radius_m = fields.Float(allow_none=True, **describe("How far the point may snap.", minimum=0))
    side = fields.String(
        **describe(
            "With `curb`, the point lies on the kerb side of the traveller.",
            enum=list(get_args(Side)),
            default="any",
        )
    )
    snap_to = fields.String(
        **describe(
            "With `any`, a tunnel, motorway or ferry is as good as a street.",
            enum=list(get_args(SnapTarget)),
            default="street",
        )
    )


class PlaceField(fields.Field[str | Point]):
    """A location's id, or a point."""

    openapi: ClassVar[dict[str, Any]] = {
        "oneOf": [Id.openapi, {"$ref": "#/components/schemas/SnapPoint"}]
    }
    _point, _id = SnapPointSchema(), Id()

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> str | Point:
        if isinstance(value, dict):
            return Point(**self._point.load(value))
        if isinstance(value, bool | list):
            raise ValidationError('Give a location id, or a point as {"lat": 60.17, "lon": 24.94}.')
        return str(self._id.deserialize(value))
