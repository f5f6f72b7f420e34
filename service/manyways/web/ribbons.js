// The routes on the map: their lines, a label for each, and the gap where one stops short.

import { html } from "./dom.js";
import { inLanes, sharedRuns } from "./lanes.js";
import { distance } from "./units.js";

const LABEL = L.point(110, 34);
const PLACES_TRIED = 60;

export class Ribbons {
  #map;
  #actions;
  #layers = L.layerGroup();
  #routes = [];
  #strokes = new Map();
  #destination;

  constructor(map, actions) {
    [this.#map, this.#actions] = [map, actions];
    this.#layers.addTo(map);
    map.on("zoomend", () => this.#draw());
  }

  /** `caption` gives the words for a route's label. */
  show(routes, destination, caption) {
    routes = routes.filter((route) => route.geometry);
    const lines = routes.map((route) => route.geometry.coordinates.map(([lon, lat]) => [lat, lon]));
    const runs = sharedRuns(lines);
    this.#routes = routes.map((route, position) => ({
      ...route,
      line: lines[position],
      runs: runs[position],
      caption: caption(route),
    }));
    this.#destination = destination;
    this.#draw();
  }

  get points() {
    return this.#routes.flatMap((route) => route.line);
  }

  raise(id) {
    for (const stroke of this.#strokes.get(id) ?? []) stroke.bringToFront();
  }

  #draw() {
    this.#layers.clearLayers();
    this.#strokes.clear();
    if (!this.#routes.length) return;
    const { line } = this.#routes[0];
    const taken = [line[0], this.#destination ?? line.at(-1)].map((end) => this.#map.project(end));
    const lines = this.#routes.map((route) => {
      const lane = inLanes(route.runs, this.#map);
      return [route.line[0], ...lane.slice(1, -1), route.line.at(-1)];
    });
    // All casings lie beneath all lines, so that neighbours in a street do not cut into each other.
    for (const each of lines) this.#stroke(each, "casing");
    this.#routes.forEach((route, position) => {
      const kinds = ["glow", route.violations?.length ? "ribbon broken" : "ribbon", "grip"];
      this.#strokes.set(route.id, kinds.map((kind) => this.#stroke(lines[position], kind, route)));
      if (route.reaches_destination === false && this.#destination) this.#gap(route);
      this.#label(this.#freePlace(route, taken), route, [
        html("span", { class: "badge" }, route.number),
        route.caption,
      ]);
    });
    this.#actions.mark();
  }

  #gap(route) {
    const ends = [route.line.at(-1), this.#destination];
    this.#stroke(ends, "gap", route);
    const middle = L.latLngBounds(ends).getCenter();
    this.#label(middle, route, `${distance(route.gap_m)} to go`, "label gap-label");
  }

  #stroke(line, className, route) {
    const options = { className, interactive: className === "grip", smoothFactor: 0.3 };
    const stroke = L.polyline(line, options).addTo(this.#layers);
    if (route) this.#bind(stroke, route);
    return stroke;
  }

  #label(position, route, content, className = "label") {
    const icon = L.divIcon({ html: html("span", {}, content), className, iconSize: null });
    this.#bind(L.marker(position, { icon, keyboard: false }).addTo(this.#layers), route);
  }

  #bind(layer, route) {
    const element = layer.getElement();
    element.dataset.route = route.id;
    for (const [name, value] of Object.entries(route.paint)) element.style.setProperty(name, value);
    layer.on("mouseover", () => this.#actions.hover(route.id));
    layer.on("mouseout", () => this.#actions.hover(null));
    layer.on("click", (event) => {
      if (this.#actions.editing() && layer instanceof L.Polyline) return;
      L.DomEvent.stop(event);
      this.#actions.select(route.id, { reveal: true });
    });
  }

  /** Find where a route has the least company, clear of the labels in `taken`, and add it there. */
  #freePlace(route, taken) {
    const places = route.runs.flatMap(({ points, company }) =>
      points.slice(1).map((point, before) => ({
        at: this.#map.project(point).add(this.#map.project(points[before])).divideBy(2),
        company,
      })),
    );
    const stride = Math.ceil(places.length / PLACES_TRIED);
    const merit = ({ at, company }) => {
      const gaps = taken.map((other) => at.subtract(other).unscaleBy(LABEL));
      const room = Math.min(...gaps.map(({ x, y }) => Math.max(Math.abs(x), Math.abs(y))));
      return room < 1 ? room - 100 : Math.min(room, 4) / 5 - company;
    };
    const { at } = places
      .filter((_, position) => position % stride === 0)
      .reduce((best, place) => (merit(place) > merit(best) ? place : best));
    taken.push(at);
    return this.#map.unproject(at);
  }
}
