// The map: its layers, the ends and via points of the trip, and what a click on it offers.

import { Area } from "./area.js";
import { button, find, html, refill } from "./dom.js";
import { Overrides } from "./overrides.js";
import { Ribbons } from "./ribbons.js";
import { Streets } from "./streets.js";

const NUDGES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const NUDGE_PX = 16;
const OPENSTREETMAP = "https://www.openstreetmap.org/copyright";

export class TripMap {
  #map = L.map("map", {
    attributionControl: false,
    fadeAnimation: false,
    zoomSnap: 0.1,
    maxZoom: 19,
  });
  #actions;
  #tiles;
  #pins;
  #viaPins = [];
  areas = L.featureGroup().addTo(this.#map);
  #credit = html("div", { class: "credit" });

  constructor(actions, tiles) {
    const map = this.#map.setView([0, 0], 2);
    [this.#actions, this.#tiles] = [actions, tiles];
    if (tiles.url) L.tileLayer(tiles.url, { maxZoom: 19 }).addTo(map);
    Object.assign(L.control({ position: "bottomright" }), { onAdd: () => this.#credit }).addTo(map);
    L.DomEvent.disableClickPropagation(this.#credit);
    L.control.scale({ imperial: false }).addTo(map);

    const hint = (text) => Object.assign(find("#hint"), { textContent: text, hidden: !text });
    this.streets = new Streets(map, hint, { onlyClosures: Boolean(tiles.url) });
    this.area = new Area(map);
    this.overrides = new Overrides(map, actions.undo);
    this.ribbons = new Ribbons(map, actions);
    const endPin = (end, ...named) => this.#pin(end, ...named, (place) => ({ [end]: place }));
    this.#pins = { from: endPin("from", "A", "Start"), to: endPin("to", "B", "Destination") };
    map.on("click", ({ latlng }) => this.#offer(latlng));
    map.on("keydown", ({ originalEvent: event }) => {
      if (event.key !== "Enter" || event.target !== map.getContainer()) return;
      event.preventDefault();
      this.#offer(map.getCenter(), { byKeyboard: true });
    });
  }

  open(network) {
    document.body.classList.toggle("mapless", !network.bbox);
    const credits = [...new Set([network.attribution, this.#tiles.attribution])].filter(Boolean);
    const link = (text) =>
      text.includes("OpenStreetMap")
        ? html("a", { href: OPENSTREETMAP }, text)
        : html("span", {}, text);
    refill(this.#credit, credits.map(link));
    refill(find("#credit"), network.bbox ? [] : credits.map(link));
    this.streets.open(null);
    this.#map.closePopup().invalidateSize({ pan: false });
  }

  /** Put a pin at a place that has `lat` and `lon`, or else take it off the map. */
  pin(end, place) {
    if (typeof place?.lat !== "number") return this.#pins[end].remove();
    this.#pins[end].setLatLng([place.lat, place.lon]).addTo(this.#map);
  }

  /** Put a numbered pin at each of some points. Pins are reused, so that one keeps the focus. */
  pinVia(points) {
    for (const pin of this.#viaPins.splice(points.length)) pin.remove();
    points.forEach(({ lat, lon }, position) => {
      const moved = (place) => ({ via: this.#actions.via().with(position, place) });
      this.#viaPins[position] ??= this.#pin("via", position + 1, `Stop ${position + 1}`, moved);
      this.#viaPins[position].setLatLng([lat, lon]).addTo(this.#map);
    });
  }

  /** Bring the trip into the part of the map that the plot leaves free, unless it is there. */
  frame(network, { always }) {
    if (!network.bbox) return;
    const map = this.#map;
    const [west, south, east, north] = network.bbox;
    const pins = [...Object.values(this.#pins), ...this.#viaPins].filter((pin) => map.hasLayer(pin));
    const points = [...this.ribbons.points, ...pins.map((pin) => pin.getLatLng())];
    const reached = this.areas.getBounds();
    if (reached.isValid()) points.push(reached.getSouthWest(), reached.getNorthEast());
    const corners = [L.latLng(south, west), L.latLng(north, east)];
    const bounds = L.latLngBounds(points.length > 1 ? points : corners);
    if (!always && map.getBounds().contains(bounds)) return;
    const card = find("#insight");
    const covered = getComputedStyle(card).position === "fixed" ? card.offsetWidth : 0;
    const margin = Math.min(56, map.getSize().y / 10);
    map.fitBounds(bounds, {
      paddingTopLeft: [margin, margin + 16],
      paddingBottomRight: [margin + covered, margin],
      maxZoom: 17,
      animate: !always,
    });
  }

  closePopup() {
    this.#map.closePopup();
  }

  /** Make a pin. `changeOf` gives the parts of the query that change if it is moved to a place. */
  #pin(kind, letter, title, changeOf) {
    const face = html("span", { class: kind === "to" ? "pin last" : `pin ${kind}` }, letter);
    const icon = L.divIcon({ html: face, className: `handle ${kind}`, iconSize: [32, 32] });
    const pin = L.marker([0, 0], {
      icon,
      title,
      draggable: true,
      autoPan: true,
      zIndexOffset: 2000,
    });
    pin.on("dragend", () => this.#move(changeOf, pin.getLatLng()));
    pin.on("keydown", ({ originalEvent: event }) => {
      if (!NUDGES[event.key]) return;
      L.DomEvent.stop(event);
      const nudge = L.point(NUDGES[event.key]).multiplyBy(NUDGE_PX);
      this.#move(changeOf, this.#map.unproject(this.#map.project(pin.getLatLng()).add(nudge)));
    });
    return pin;
  }

  #move(changeOf, latlng) {
    const { lat, lng } = latlng.wrap();
    this.closePopup();
    this.#actions.change(changeOf({ lat: Number(lat.toFixed(6)), lon: Number(lng.toFixed(6)) }));
  }

  #offer(latlng, { byKeyboard = false } = {}) {
    if (this.area.isBeingDrawn) return this.#actions.addCorner(latlng);
    const arc = this.streets.arcAt(latlng);
    const choice = (label, changeOf) => button(label, () => this.#move(changeOf, latlng));
    const menu = html(
      "div",
      { class: "menu" },
      arc?.name && html("strong", {}, arc.name),
      arc && this.overrides.about(arc),
      arc && this.#actions.editsOf(arc),
      choice("Start here", (from) => ({ from })),
      choice("End here", (to) => ({ to })),
      this.#actions.takesVia() && choice("Stop here", (stop) => ({ via: [...this.#actions.via(), stop] })),
    );
    menu.addEventListener("keydown", ({ key }) => key === "Escape" && this.closePopup());
    const popup = L.popup({ closeButton: false })
      .setLatLng(latlng)
      .setContent(menu)
      .openOn(this.#map);
    if (!byKeyboard) return;
    menu.querySelector("button").focus();
    popup.on("remove", () => this.#map.getContainer().focus());
  }
}
