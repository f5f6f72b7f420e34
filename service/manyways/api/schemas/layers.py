"""The schemas of a layer that is put on a running network."""

from marshmallow import fields

from manyways.api.schemas.fields import Schema, Text, describe
from manyways.api.schemas.imports import UploadField


class LayerQuerySchema(Schema):
    """How to read the layer."""

    field = Text(**describe("The field of the polygons, or band of the raster, with the values."))
    crs = Text(**describe("The projection of a file that states none, such as `EPSG:25832`."))


class LayerFormSchema(LayerQuerySchema):
    """A layer as a form. A Shapefile repeats `file` for each of its parts."""

    file = fields.List(UploadField())


class LayerReceiptSchema(Schema):
    """What came of a layer."""

    version = fields.Integer(required=True)
    changed = fields.Integer(required=True, **describe("How many arcs have another cost."))
    created = fields.Boolean(required=True, **describe("Whether the criterion is new."))
    coverage = fields.Float(
        required=True, **describe("The share of the network's length that has a value, 0 to 1.")
    )
    notes = fields.List(fields.String(), required=True)

    example = {
        "version": 9,
        "changed": 5120,
        "created": False,
        "coverage": 1,
        "notes": ["The layer air covers 100% of the network."],
    }
