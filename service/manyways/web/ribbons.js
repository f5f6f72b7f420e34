// The routes on the map: their lines, a label for each, and the gap where one stops short.

import { html } from "./dom.js";
import { placeLabels } from "./labels.js";
import { inLanes, sharedRuns } from "./lanes.js";
import { legLines } from "./legs.js";

const LABEL_PX = 92;
/** On a phone, a label is only its badge. */
const NARROW = { screen: matchMedia("(width < 760px)"), labelPx: 13 };

export class Ribbons {
  #map;
  #actions;
  #layers = L.layerGroup();
  #routes = [];
  #strokes = new Map();
  #destination;
  #raised;

  constructor(map, actions) {
    [this.#map, this.#actions] = [map, actions];
    this.#layers.addTo(map);
    map.on("zoomend", () => this.#draw());
  }

  show(routes, destination) {
    routes = routes.filter((route) => route.geometry);
    const lines = routes.map((route) => route.geometry.coordinates.map(([lon, lat]) => [lat, lon]));
    const runs = sharedRuns(lines);
    this.#routes = routes.map((route, place) => ({
      ...route,
      line: lines[place],
      runs: runs[place],
    }));
    this.#destination = destination;
    this.#draw();
  }

  get points() {
    return this.#routes.flatMap((route) => route.line);
  }

  raise(id) {
    // Moving an element that is under the pointer would swallow its events.
    if (id === this.#raised) return;
    this.#raised = id;
    for (const stroke of this.#strokes.get(id) ?? []) stroke.bringToFront();
  }

  #draw() {
    this.#layers.clearLayers();
    this.#strokes.clear();
    this.#raised = null;
    if (!this.#routes.length) return;
    const [map, routes] = [this.#map, this.#routes];
    const lines = routes.map(({ line, runs }) => [line[0], ...inLanes(runs, map), line.at(-1)]);
    // Layer by layer, so that neighbours in a street do not cut into each other.
    routes.forEach((route, place) => this.#stroke(lines[place], "glow", route));
    for (const line of lines) this.#stroke(line, "casing");
    routes.forEach((route, place) => {
      const strokes = ["ribbon", "grip"].map((kind) => this.#stroke(lines[place], kind, route));
      const legs = legLines(route);
      if (legs.length) strokes[0].getElement().classList.add("journey");
      for (const { line, className, paint } of legs) {
        strokes.push(this.#stroke(line, className, { ...route, paint: { ...route.paint, ...paint } }));
      }
      if (route.reaches_destination === false && this.#destination) {
        strokes.push(this.#stroke([route.line.at(-1), this.#destination], "gap", route));
      }
      this.#strokes.set(route.id, strokes);
    });

    const inPixels = (line) => line.map((point) => map.project(point));
    const pins = inPixels([lines[0][0], this.#destination ?? lines[0].at(-1)]);
    const width = NARROW.screen.matches ? NARROW.labelPx : LABEL_PX;
    placeLabels(lines.map(inPixels), pins, width).forEach((place, position) =>
      this.#label(routes[position], place),
    );
    this.#actions.mark();
  }

  #stroke(line, className, route) {
    const options = { className, interactive: className === "grip", smoothFactor: 0.3 };
    const stroke = L.polyline(line, options).addTo(this.#layers);
    if (route) this.#bind(stroke, route);
    return stroke;
  }

  #label(route, { at, side }) {
    const icon = L.divIcon({
      html: html("span", {}, html("span", { class: "badge" }, route.number), route.caption),
      className: side > 0 ? "label" : "label left",
      iconSize: null,
    });
    this.#bind(
      L.marker(this.#map.unproject(at), { icon, keyboard: false }).addTo(this.#layers),
      route,
    );
  }

  #bind(layer, route) {
    const element = layer.getElement();
    element.dataset.route = route.id;
    for (const [name, value] of Object.entries(route.paint)) element.style.setProperty(name, value);
    element.onpointerenter = () => this.#actions.hover(route.id);
    element.onpointerleave = () => this.#actions.hover(null);
    layer.on("click", (event) => {
      if (this.#actions.editing() && layer instanceof L.Polyline) return;
      L.DomEvent.stop(event);
      this.#actions.select(route.id, { reveal: true });
    });
  }
}
