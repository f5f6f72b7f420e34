"""Uploading files to be imported, and following the job that does it."""

import shutil
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from flask import Response, request, url_for
from marshmallow import fields
from werkzeug.datastructures import FileStorage
from werkzeug.exceptions import TooManyRequests, UnsupportedMediaType

from manyways.api import context
from manyways.api.http.bodies import json_response
from manyways.api.http.endpoint import EndpointGroup, openapi_content
from manyways.api.schemas.fields import invalid
from manyways.api.schemas.imports import JobListSchema, JobSchema, UploadSchema
from manyways.api.services.import_job import ImportTask, launch
from manyways.errors import NotFoundError
from manyways.formats.common.options import ReadOptions, aggregates_of
from manyways.formats.detect import main_files
from manyways.storage import jobs
from manyways.storage.versions import check_name

MAX_UNFINISHED = 8
_MULTIPART = "multipart/form-data"
_ABANDONED_AFTER_S = 3600

endpoints = EndpointGroup(
    "imports", "Networks from files, in any format that `manyways import` reads."
)


_UPLOAD = UploadSchema()
_REPEATED = {
    field.data_key or name for name, field in _UPLOAD.fields.items() if type(field) is fields.List
}


@endpoints.endpoint(
    "POST /v1/admin/networks/<name>/imports",
    answer=JobSchema,
    status=202,
    large=True,
    spooled=True,
    raw_body=openapi_content(UploadSchema, "Files", _MULTIPART),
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
    refresh = form.pop("refresh", False)
    profile = [form["profile"]] if isinstance(form.get("profile"), FileStorage) else []
    if profile:
        form["profile"] = Path(str(profile[0].filename))
    layers, files, layer_files = _sort_layers(form.pop("layers", []), files)
    options = ReadOptions(
        layers=layers,
        elevation=[each.filename for each in elevation],
        aggregates=aggregates_of(form.pop("aggregate", [])),
        **form,
    )
    unfinished = jobs.unfinished(database)
    if len(unfinished) >= MAX_UNFINISHED:
        raise TooManyRequests(f"{len(unfinished)} imports are unfinished. Wait for one to end.")
    _delete_abandoned(uploads, unfinished)

    job_id = uuid.uuid4()
    task = ImportTask(
        id=job_id,
        network=name,
        folder=uploads / str(job_id),
        files=[Path(str(each.filename)) for each in files],
        options=options,
        refresh=refresh,
        settings=context.settings(),
    )
    try:
        job = jobs.create(
            database, job_id, name, _save([*files, *layer_files, *elevation, *profile], task.folder)
        )
        launch(task, database)
    except BaseException:
        shutil.rmtree(task.folder, ignore_errors=True)
        raise
    response = json_response(job, 202)
    response.location = url_for(".get_import", name=name, job_id=job_id)
    return response


@endpoints.endpoint("GET /v1/admin/networks/<name>/imports", answer=JobListSchema)
def list_imports(name: str) -> dict[str, Any]:
    """List a network's latest imports."""
    check_name(name)
    return {"imports": jobs.find(context.store().database, name)}


@endpoints.endpoint("GET /v1/admin/networks/<name>/imports/<uuid:job_id>", answer=JobSchema)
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
            given[key] = [*given.get(key, ()), *filled] if key in _REPEATED else filled[-1]
    form: dict[str, Any] = _UPLOAD.load(given)
    return form


def _sort_layers(
    given: Sequence[str | FileStorage], files: list[FileStorage]
) -> tuple[list[str], list[FileStorage], list[FileStorage]]:
    """Return the layers as options, the network's files, and the layers' files.

    A layer can name only an attached file, and so never a file of the server.
    """
    layer_files = [each for each in given if isinstance(each, FileStorage)]
    names = {str(each.filename) for each in (*files, *layer_files)}
    layers, used = [], []
    for text in (each for each in given if isinstance(each, str)):
        criterion, _, place = text.partition("=")
        if (name := place if place in names else place.rpartition(":")[0]) not in names:
            advice = "Write NAME=FILE or NAME=FILE:FIELD, where FILE is attached to this form."
            raise invalid({"layer": [advice]})
        layers.append(f"{criterion}=./{place}")
        used.append(Path(name))
    attached = main_files([Path(str(each.filename)) for each in layer_files], [])
    layers += [f"{path.name.partition('.')[0]}=./{path}" for path in attached if path not in used]
    of_network = set(main_files([Path(str(each.filename)) for each in files], [])) - set(used)
    stems = {path.stem for path in used} - {path.stem for path in of_network}
    for each in files:
        if (path := Path(str(each.filename))) in used or path.stem in stems:
            layer_files.append(each)
    return layers, [each for each in files if each not in layer_files], layer_files


def _save(files: Sequence[FileStorage], folder: Path) -> list[str]:
    folder.mkdir()
    for file in files:
        path = folder / str(file.filename)
        if path.exists():
            raise invalid({"file": [f"Two files are called {path.name}. Rename one."]})
        file.save(path)
    return [str(file.filename) for file in files]


def _delete_abandoned(uploads: Path, unfinished: Sequence[uuid.UUID]) -> None:
    """Delete the files of jobs that died together with the worker that would have done so."""
    for folder in uploads.iterdir():
        with suppress(OSError):
            stale = folder.stat().st_mtime < time.time() - _ABANDONED_AFTER_S
            if stale and folder.name not in map(str, unfinished):
                shutil.rmtree(folder)
