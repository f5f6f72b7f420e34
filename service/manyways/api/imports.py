"""Uploading files to be imported, and following the job that does it."""

import re
import shutil
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from flask import Response, request, url_for
from marshmallow import ValidationError, fields, validate
from werkzeug.datastructures import FileStorage
from werkzeug.exceptions import TooManyRequests, UnsupportedMediaType

from manyways.api import context
from manyways.api.bodies import json_response
from manyways.api.endpoints import Endpoints, described
from manyways.api.fields import Named, Schema, Text, Whole, about
from manyways.api.import_job import Task, aggregates_of, launch
from manyways.api.problems import invalid
from manyways.errors import NotFoundError
from manyways.formats.common.options import MAX_WALK_M, ReadOptions
from manyways.formats.osm import PROFILES
from manyways.storage import jobs
from manyways.storage.versions import check_name

MAX_UNFINISHED = 8
_MULTIPART = "multipart/form-data"
_ABANDONED_AFTER_S = 3600
_LONGEST_FILE_NAME = 255

endpoints = Endpoints("imports", "Networks from files, in any format that `manyways import` reads.")


class Upload(fields.Field[FileStorage]):
    """A file in a form. Its name is cut down to the part after any folders."""

    openapi = {"type": "string", "format": "binary"}

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> FileStorage:
        if not isinstance(value, FileStorage):
            raise ValidationError("Attach a file, as curl does with -F file=@roads.osm.pbf.")
        name = re.split(r"[/\\]", value.filename or "")[-1]
        if not name.strip(".") or not name.isprintable() or len(name.encode()) > _LONGEST_FILE_NAME:
            raise ValidationError("Give the file a plain name, such as arcs.csv.")
        value.filename = name
        return value


class UploadSchema(Schema):
    """The files of one network, and the options of `manyways import`. Lists repeat their field."""

    file = fields.List(
        Upload(),
        required=True,
        error_messages={"required": "Attach a file, as curl does with -F file=@roads.osm.pbf."},
    )
    elevation = fields.List(Upload(), metadata=about("Maps: SRTM or GeoTIFF files."))
    profile = Text(validate=validate.OneOf(list(PROFILES)), metadata=about("Maps: who travels."))
    aggregate = fields.List(Text(), metadata=about("Tables: such as `quality=min`."))
    text_columns = fields.List(
        Text(), data_key="text_column", metadata=about("Tables: a column that is no criterion.")
    )
    two_way = fields.Boolean(metadata=about("Tables: each row is also an arc the other way."))
    encoding = Text(metadata=about("Tables and GTFS: such as `cp1251`."))
    decimal = Text(metadata=about("Tables: the decimal mark.", enum=[".", ","]))
    timezone = Text(metadata=about("Tables with a timetable."))
    min_transfer_s = Whole(0, metadata=about("Timetables: the least time to change vehicles."))
    max_walk_m = Whole(0, MAX_WALK_M, metadata=about("GTFS: the longest walk between stops."))
    max_expanded_mb = Whole(1, metadata=about("The most that a compressed file may expand to."))

    example = {"file": ["roads.osm.pbf"], "profile": "bike"}


class ReportSchema(Schema):
    """Counts of what was kept and skipped, each under a phrase for people."""

    format = fields.String(required=True)
    kept = Named(fields.Integer(), required=True)
    skipped = Named(fields.Integer(), required=True)
    notes = fields.List(fields.String(), required=True)


class FailureSchema(Schema):
    """Why a job failed, in the words of a problem."""

    code = fields.String(required=True)
    detail = fields.String(required=True)
    errors = Named(fields.List(fields.String()), required=True)


class JobSchema(Schema):
    """An import, under way or finished."""

    id = fields.String(required=True)
    network = fields.String(required=True)
    files = fields.List(fields.String(), required=True)
    status = fields.String(required=True, validate=validate.OneOf(get_args(jobs.Status)))
    stage = fields.String(allow_none=True, metadata=about("What a running job is doing."))
    done = fields.Float(allow_none=True, metadata=about("Of that stage, from 0 to 1, if known."))
    version = fields.Integer(allow_none=True, metadata=about("Of the network that it stored."))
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
        "version": None,
        "report": None,
        "error": None,
        "created_at": "2027-01-05T18:00:00+00:00",
        "finished_at": None,
    }


class JobListSchema(Schema):
    """A network's latest imports, newest first."""

    imports = fields.List(fields.Nested(JobSchema), required=True)

    example = {"imports": [JobSchema.example]}


_UPLOAD = UploadSchema()
_REPEATED = {
    field.data_key or name for name, field in _UPLOAD.fields.items() if type(field) is fields.List
}


@endpoints.endpoint(
    "POST",
    "/v1/admin/networks/<name>/imports",
    answer=JobSchema,
    status=202,
    large=True,
    openapi={"requestBody": described(UploadSchema, "Files", _MULTIPART) | {"required": True}},
)
def start_import(name: str) -> Response:
    """Create or replace a network from files.

    The answer is a job, and `Location` is where to follow it. The old network serves until the new
    one is whole.
    """
    check_name(name)
    database, uploads = context.store().database, context.settings().folder("uploads")
    form = _read_form()
    files, elevation = form.pop("file"), form.pop("elevation", [])
    options = ReadOptions(
        elevation=[each.filename for each in elevation],
        aggregates=aggregates_of(form.pop("aggregate", [])),
        **form,
    )
    unfinished = jobs.unfinished(database)
    if len(unfinished) >= MAX_UNFINISHED:
        raise TooManyRequests(f"{len(unfinished)} imports are unfinished. Wait for one to end.")
    _sweep(uploads, unfinished)

    job_id = uuid.uuid4()
    task = Task(
        id=job_id,
        network=name,
        folder=uploads / str(job_id),
        files=[Path(each.filename) for each in files],
        options=options,
        settings=context.settings(),
    )
    try:
        job = jobs.create(database, job_id, name, _save([*files, *elevation], task.folder))
        launch(task, database)
    except BaseException:
        shutil.rmtree(task.folder, ignore_errors=True)
        raise
    response = json_response(job, 202)
    response.location = url_for(".get_import", name=name, job_id=job_id)
    return response


@endpoints.endpoint("GET", "/v1/admin/networks/<name>/imports", answer=JobListSchema)
def list_imports(name: str) -> dict[str, Any]:
    """List a network's latest imports."""
    check_name(name)
    return {"imports": jobs.find(context.store().database, name)}


@endpoints.endpoint("GET", "/v1/admin/networks/<name>/imports/<uuid:job_id>", answer=JobSchema)
def get_import(name: str, job_id: uuid.UUID) -> jobs.Job:
    """Get an import's progress, and at its end the report or the error."""
    check_name(name)
    if found := jobs.find(context.store().database, name, job_id):
        return found[0]
    detail = f"{name!r} has no such import. Finished ones are kept for {jobs.KEPT_FOR.days} days."
    raise NotFoundError(detail, code="unknown_import")


def _read_form() -> dict[str, Any]:
    if request.mimetype != _MULTIPART:
        raise UnsupportedMediaType(f"Send {_MULTIPART}, as curl does with -F file=@roads.osm.pbf.")
    given: dict[str, Any] = {}
    parts: list[tuple[str, Sequence[Any]]] = [*request.form.lists(), *request.files.lists()]
    for key, values in parts:
        # A browser sends the fields that were left blank, and those are no choices.
        if filled := [value for value in values if value]:
            given[key] = filled if key in _REPEATED else filled[-1]
    form: dict[str, Any] = _UPLOAD.load(given)
    return form


def _save(files: Sequence[FileStorage], folder: Path) -> list[str]:
    folder.mkdir()
    for file in files:
        path = folder / str(file.filename)
        if path.exists():
            raise invalid({"file": [f"Two files are called {path.name}. Rename one."]})
        file.save(path)
    return [str(file.filename) for file in files]


def _sweep(uploads: Path, unfinished: Sequence[uuid.UUID]) -> None:
    """Delete the files of jobs that died together with the worker that would have done so."""
    for folder in uploads.iterdir():
        with suppress(OSError):
            stale = folder.stat().st_mtime < time.time() - _ABANDONED_AFTER_S
            if stale and folder.name not in map(str, unfinished):
                shutil.rmtree(folder)
