"""`/docs`: Swagger UI on the OpenAPI document, from its wheel."""

from flask import Blueprint, Response
from flask_swagger_ui import get_swaggerui_blueprint

_OPTIONS = {
    "app_name": "Manyways API",
    "layout": "BaseLayout",
    "tryItOutEnabled": True,
    "defaultModelsExpandDepth": 0,
    # Otherwise the page sends the document to a public validator, and puts the address that it was
    # asked for, which a visitor controls, into its script.
    "validatorUrl": None,
    "oauth2RedirectUrl": None,
}
_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"
)

blueprint: Blueprint = get_swaggerui_blueprint("/docs", "/openapi.json", _OPTIONS)


@blueprint.after_request
def _keep_to_this_host(response: Response) -> Response:
    response.headers["Content-Security-Policy"] = _POLICY
    return response
