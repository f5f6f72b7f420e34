"""Adding a layer to a running network, or renewing it."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from flask import Response, request

from manyways.api import context
from manyways.api.http.bodies import json_response, read_bytes
from manyways.api.http.endpoint import EndpointGroup
from manyways.api.http.preconditions import IDEMPOTENCY_KEY, IF_MATCH, preconditions
from manyways.api.schemas.fields import invalid
from manyways.api.schemas.layers import LayerFormSchema, LayerQuerySchema, LayerReceiptSchema
from manyways.api.services.layers import put_layer
from manyways.formats.common.options import ReadOptions
from manyways.formats.detect import main_files
from manyways.formats.layers.sources import LayerSource, criterion_name

endpoints = EndpointGroup("layers", "Criteria from rasters and polygons, such as noise or air.")

_FORM = LayerFormSchema()
_BINARY = {"schema": {"type": "string", "format": "binary"}}


@endpoints.endpoint(
    "PUT /v1/admin/networks/<name>/layers/<criterion>",
    query=LayerQuerySchema,
    answer=LayerReceiptSchema,
    large=True,
    raw_body={"content": {"application/octet-stream": _BINARY | {"example": "(the layer's file)"}}},
    headers=[IF_MATCH, IDEMPOTENCY_KEY],
)
def set_layer(name: str, criterion: str, query: dict[str, Any]) -> Response:
    """Add a criterion from a layer, or renew it.

    Send a GeoTIFF, an ASCII grid, or polygons as GeoJSON, a GeoPackage or a zipped Shapefile, as
    the body or as `file` in a form. Each arc costs the layer's value times the metres travelled in
    it. The change is one version, and costs that an operator has set still hold.
    """
    criterion = criterion_name(criterion)
    with TemporaryDirectory(prefix="manyways-") as folder:
        if request.mimetype == "multipart/form-data":
            form = _FORM.load({**request.form.to_dict(), "file": request.files.getlist("file")})
            for upload in form["file"]:
                upload.save(Path(folder, upload.filename))
            query = query | form
        else:
            Path(folder, "the body").write_bytes(read_bytes())
        if len(paths := main_files(list(Path(folder).iterdir()), [])) != 1:
            raise invalid({"file": ["Attach one layer, as curl does with -F file=@noise.tif."]})
        source = LayerSource(criterion, paths[0], query.get("field") or None)
        options = ReadOptions(crs=query.get("crs") or None)
        receipt = put_layer(context.store(), name, source, options, preconditions)
    response = json_response(receipt)
    response.set_etag(str(receipt["version"]))
    return response
