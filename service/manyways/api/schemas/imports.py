"""The schemas of uploads and of import jobs."""

import re
from typing import Any, get_args

from marshmallow import ValidationError, fields, validate
from werkzeug.datastructures import FileStorage

from manyways.api.schemas.fields import DictOf, Schema, StrictInt, Text, describe, list_of
from manyways.api.schemas.network import ChangeReportSchema
from manyways.formats.common.options import MAX_WALK_M
from manyways.formats.osm.profile_file import MAX_BYTES
from manyways.formats.osm.profiles import PROFILES, profile_in
from manyways.storage import jobs

_MAX_FILE_NAME = 255


class UploadField(fields.Field[FileStorage]):
    """A file in a form. Its name is cut down to the part after any folders."""

    openapi = {"type": "string", "format": "binary"}

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> FileStorage:
        if not isinstance(value, FileStorage):
            raise ValidationError("Attach a file, as curl does with -F file=@roads.osm.pbf.")
        name = re.split(r"[/\\]", value.filename or "")[-1]
        if not name.strip(".") or not name.isprintable() or len(name.encode()) > _MAX_FILE_NAME:
            raise ValidationError("Give the file a plain name, such as arcs.csv.")
        value.filename = name
        return value


class ProfileField(fields.Field[str | FileStorage]):
    """The name of a built-in profile, or a file. A name is never taken for a path."""

    openapi = {"anyOf": [{"type": "string", "enum": list(PROFILES)}, UploadField.openapi]}

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> str | FileStorage:
        if isinstance(value, FileStorage):
            file: FileStorage = UploadField().deserialize(value)
            profile_in(file.read(MAX_BYTES + 1), str(file.filename))
            file.seek(0)
            return file
        if value not in PROFILES:
            advice = "or attach a file, as curl does with -F profile=@mine.toml"
            raise ValidationError(f"Give one of {', '.join(PROFILES)}, {advice}.")
        return str(value)


class LayerField(UploadField):
    """A layer's file, or the text that names a layer."""

    openapi = {"type": "string"}

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> Any:
        return value if isinstance(value, str) else super()._deserialize(value, attr, data)


class UploadSchema(Schema):
    """The files of one network, and the options of `manyways import`. Lists repeat their field."""

    file = fields.List(
        UploadField(),
        required=True,
        error_messages={"required": "Attach a file, as curl does with -F file=@roads.osm.pbf."},
    )
    elevation = fields.List(UploadField(), **describe("Maps: SRTM or GeoTIFF files."))
    driving_side = Text(**describe("Maps: if not their country's.", enum=["right", "left"]))
    profile = ProfileField(**describe("Maps: who travels, by name or as a TOML file."))
    layers = fields.List(
        LayerField(),
        data_key="layer",
        **describe("`NAME=FILE[:FIELD]`, naming an attached file; or a file, called as its layer."),
    )
    aggregate = fields.List(Text(), **describe("Tables: such as `quality=min`."))
    text_columns = fields.List(
        Text(), data_key="text_column", **describe("Tables: a column that is no criterion.")
    )
    two_way = fields.Boolean(**describe("Tables: each row is also an arc the other way."))
    crs = Text(**describe("The projection of files that state none, such as `EPSG:25832`."))
    snap_m = fields.Float(**describe("Lines: how near two ends must be to join."))
    table = Text(**describe("Workbooks and GeoPackages: the sheet or layer that holds the arcs."))
    encoding = Text(**describe("Tables and GTFS: such as `cp1251`."))
    decimal = Text(**describe("Tables: the decimal mark.", enum=[".", ","]))
    timezone = Text(**describe("Of a table's timetable, and of periods."))
    min_transfer_s = StrictInt(0, **describe("Timetables: the least time to change vehicles."))
    max_walk_m = StrictInt(0, MAX_WALK_M, **describe("GTFS: the longest walk between stops."))
    refresh = fields.Boolean(**describe("Keep the changes of the network that this replaces."))
    max_expanded_mb = StrictInt(1, **describe("The most that a compressed file may expand to."))

    example = {"file": ["roads.osm.pbf"], "profile": "bike"}


class ReportSchema(Schema):
    """Counts of what was kept and skipped, each under a phrase for people."""

    format = fields.String(required=True)
    kept = DictOf(fields.Integer(), required=True)
    skipped = DictOf(fields.Integer(), required=True)
    notes = fields.List(fields.String(), required=True)
    changes = fields.Nested(ChangeReportSchema, **describe("If it replaced a network."))


class FailureSchema(Schema):
    """Why a job failed, in the words of a problem."""

    code = fields.String(required=True)
    detail = fields.String(required=True)
    errors = DictOf(fields.List(fields.String()), required=True)


class JobSchema(Schema):
    """An import, under way or finished."""

    id = fields.String(required=True)
    network = fields.String(required=True)
    files = fields.List(fields.String(), required=True)
    status = fields.String(required=True, validate=validate.OneOf(get_args(jobs.Status)))
    stage = fields.String(allow_none=True, **describe("What a running job is doing."))
    done = fields.Float(allow_none=True, **describe("Of that stage, from 0 to 1, if known."))
    version = fields.Integer(allow_none=True, **describe("Of the network that it stored."))
    report = fields.Nested(ReportSchema, allow_none=True)
    error = fields.Nested(FailureSchema, allow_none=True)
    created_at = fields.DateTime(required=True)
    finished_at = fields.DateTime(allow_none=True)

    example = {
        "id": "0b0e9a52-7c1d-4f0a-9d53-3f1f6f7c2a10",
        "network": "helsinki-bike",
        "files": ["roads.osm.pbf"],
        "status": "running",
        "stage": "Storing",
        "done": 0.4,
        "created_at": "2027-01-05T18:00:00+00:00",
    }


class JobListSchema(Schema):
    """A network's latest imports, newest first."""

    imports = list_of(JobSchema, required=True)

    example = {"imports": [JobSchema.example]}
