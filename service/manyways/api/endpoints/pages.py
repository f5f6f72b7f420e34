"""The web pages: the map at `/`, whose scripts are in `web/`, and Swagger UI at `/docs`."""

from urllib.parse import urlsplit

from flask import Blueprint, Response, render_template, send_from_directory
from flask_swagger_ui import get_swaggerui_blueprint
from xstatic.pkg import leaflet

from manyways.api import context
from manyways.api.schemas.route_requests import ALGORITHMS
from manyways.demo import DEMO_TIMETABLE, DEMO_TRIP

map_page = Blueprint(
    "page", "manyways", static_folder="web", static_url_path="/assets", template_folder="web"
)


@map_page.get("/")
def page() -> Response:
    """Give the page, with its opening trip, the algorithms to offer, and its tile server."""
    settings = context.settings()
    origin, destination = ({"lat": end.lat, "lon": end.lon} for end in DEMO_TRIP)
    setup = {
        "demo": {"network": "helsinki-bike", "from": origin, "to": destination},
        "demoTimetable": DEMO_TIMETABLE,
        "algorithms": ALGORITHMS,
        "tiles": {
            "url": settings.tile_url,
            "attribution": settings.tile_url and settings.tile_attribution,
        },
    }
    headers = {"Content-Security-Policy": _policy(settings.tile_url), "Cache-Control": "no-cache"}
    return Response(render_template("index.html", setup=setup), headers=headers)


@map_page.get("/assets/leaflet/<path:name>")
def leaflet_file(name: str) -> Response:
    """Give a file of Leaflet, from its wheel."""
    return send_from_directory(leaflet.BASE_DIR, name)


def _policy(tile_url: str | None) -> str:
    policy = "default-src 'self'; base-uri 'none'; frame-ancestors 'none'"
    if tile_url is None:
        return policy
    tiles = urlsplit(tile_url)
    # Leaflet cancels a tile by pointing it at a blank `data:` image.
    return f"{policy}; img-src 'self' data: {tiles.scheme}://{tiles.netloc.replace('{s}', '*')}"


_SWAGGER_OPTIONS = {
    "app_name": "Manyways API",
    "layout": "BaseLayout",
    "tryItOutEnabled": True,
    "defaultModelsExpandDepth": 0,
    # Otherwise the page sends the document to a public validator, and puts the address that it was
    # asked for, which a visitor controls, into its script.
    "validatorUrl": None,
    "oauth2RedirectUrl": None,
}
_SWAGGER_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"
)

swagger_ui: Blueprint = get_swaggerui_blueprint("/docs", "/openapi.json", _SWAGGER_OPTIONS)


@swagger_ui.after_request
def _keep_to_this_host(response: Response) -> Response:
    response.headers["Content-Security-Policy"] = _SWAGGER_POLICY
    return response
