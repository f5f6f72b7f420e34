// The network itself, drawn on one canvas. Each view loads its most important lines.

import { ask, networkPath, superseding } from "./api.js";
import { drawNames } from "./names.js";

const MAX_LINES = 10_000;
const MAX_NAMED_LOCATIONS = 3000;
const BEYOND_THE_VIEW = 0.2;
const REACH_PX = 14;
const EQUATOR_M = 40_075_016;

/** From the bottom of the drawing to its top. A line is `metres` wide, or `least` pixels. */
const KINDS = [
  {
    highways: /^(foot|path|steps|track|bridle|corridor|pier|platform)/,
    metres: 1.5,
    least: 0.6,
    fill: "#c6ccc9",
  },
  { highways: /^cycleway/, metres: 2.5, least: 0.8, fill: "#93c2aa" },
  { highways: /^ferry/, metres: 3, least: 1, fill: "#a9c6e0" },
  { highways: /^(service|pedestrian)/, metres: 5, least: 0.7, fill: "#fafbfb", edge: "#d5d9de" },
  {
    highways: /^(residential|unclassified|living|road|bus)/,
    metres: 12,
    least: 0.9,
    fill: "#fff",
    edge: "#c8cdd4",
  },
  { highways: /^(tertiary|secondary)/, metres: 16, least: 1.6, fill: "#fff", edge: "#b7bec8" },
  {
    highways: /^(primary|trunk|motorway)/,
    metres: 18,
    least: 2.2,
    fill: "#fff8e3",
    edge: "#cfc39c",
  },
  { highways: /^/, metres: 4, least: 1.8, fill: "#bcc3cd" },
];
const CLOSED = { metres: 12, least: 5, fill: "#171a26", edge: "#fff", dashes: [0.1, 1.5] };

export class Streets {
  #map;
  #report;
  #onlyClosures;
  #canvas = document.createElement("canvas");
  #overlay;
  #network;
  #lines = [];
  #places = [];
  #loaded = null;
  #nextSignal = superseding();

  /** `report` gets a remark on what is left out, or "". Tiles make all but closures needless. */
  constructor(map, report, { onlyClosures }) {
    [this.#map, this.#report, this.#onlyClosures] = [map, report, onlyClosures];
    map.createPane("streets").style.zIndex = 300;
    // This overlay takes any element, and moves and scales it with the map.
    const nowhere = L.latLngBounds([0, 0], [0, 0]);
    this.#overlay = L.svgOverlay(this.#canvas, nowhere, { pane: "streets" }).addTo(map);
    map.on("moveend", () => {
      this.#draw();
      this.#load();
    });
  }

  open(network) {
    [this.#network, this.#lines, this.#places, this.#loaded] = [network, [], null, null];
    this.#nextSignal();
    this.#report("");
  }

  reload() {
    this.#loaded = null;
    return this.#load();
  }

  /** The arc of the line nearest to a point, if one is within a finger's reach. */
  arcAt(latlng) {
    const zoom = 2 ** this.#map.getZoom();
    const target = this.#map.project(latlng, 0);
    let [nearest, least] = [null, REACH_PX / zoom];
    for (const { arc, points } of this.#lines) {
      for (let end = 1; end < points.length; end++) {
        const gap = L.LineUtil.pointToSegmentDistance(target, points[end - 1], points[end]);
        if (gap < least) [nearest, least] = [arc, gap];
      }
    }
    return nearest;
  }

  async #load() {
    const [map, network, loaded] = [this.#map, this.#network, this.#loaded];
    if (!network?.bbox) return;
    const enough = loaded && (loaded.whole || loaded.zoom >= map.getZoom());
    if (enough && loaded.bounds.contains(map.getBounds())) return;
    const [bounds, zoom] = [map.getBounds().pad(BEYOND_THE_VIEW), map.getZoom()];
    const signal = this.#nextSignal();
    try {
      const parameters = { bbox: onEarth(bounds), overview: true, limit: MAX_LINES };
      const { arcs, next } = await ask(`${networkPath(network)}/arcs`, { parameters, signal });
      this.#places ??= await this.#namedLocations(signal);
      this.#lines = (next ? withoutLastClass(arcs) : arcs)
        .filter((arc) => arc.geometry && !["walk", "station"].includes(arc.attributes.mode))
        .map((arc) => ({
          arc,
          kind: arc.closed ? CLOSED : kindOf(arc),
          points: arc.geometry.coordinates.map(([lon, lat]) => map.project([lat, lon], 0)),
        }));
      this.#loaded = { bounds, zoom, whole: !next };
      this.#report(next && !this.#onlyClosures ? "Zoom in to see the rest of the network" : "");
      this.#draw();
    } catch (error) {
      if (!signal.aborted) this.#report(error.message);
    }
  }

  /** On a street map the streets have the names. Elsewhere it is the stops and depots. */
  async #namedLocations(signal) {
    const network = this.#network;
    if (network.profile || network.location_count > MAX_NAMED_LOCATIONS) return [];
    const parameters = { limit: MAX_NAMED_LOCATIONS };
    const { locations } = await ask(`${networkPath(network)}/locations`, { parameters, signal });
    return locations
      .filter(({ lat }) => lat !== null)
      .map((each) => ({ name: each.name, point: this.#map.project([each.lat, each.lon], 0) }));
  }

  #draw() {
    const [map, canvas] = [this.#map, this.#canvas];
    const margin = map.getSize().multiplyBy(BEYOND_THE_VIEW).round();
    const corner = map.getPixelBounds().min.subtract(margin);
    const size = map.getSize().add(margin.multiplyBy(2));
    const density = Math.min(devicePixelRatio, 2);
    [canvas.width, canvas.height] = [size.x * density, size.y * density];
    this.#overlay.setBounds(L.latLngBounds(map.unproject(corner), map.unproject(corner.add(size))));

    const zoom = 2 ** map.getZoom();
    const onCanvas = ({ x, y }) => L.point(x * zoom - corner.x, y * zoom - corner.y);
    const lines = this.#lines
      .filter(({ kind }) => kind === CLOSED || !this.#onlyClosures)
      .map((line) => ({ ...line, points: line.points.map(onCanvas) }));
    const places = (this.#places ?? []).map((each) => ({ ...each, point: onCanvas(each.point) }));
    const pen = canvas.getContext("2d");
    pen.scale(density, density);
    const parallel = EQUATOR_M * Math.cos((map.getCenter().lat * Math.PI) / 180);
    stroke(pen, lines, (256 * zoom) / parallel);
    drawNames(
      pen,
      lines.filter(({ arc, kind }) => arc.name && kind.edge),
      places,
      size,
    );
    canvas.dataset.lines = lines.length;
  }
}

const kindOf = (arc) => KINDS.find(({ highways }) => highways.test(arc.attributes.highway ?? ""));

function onEarth(bounds) {
  const limits = [180, 90, 180, 90];
  const within = (value, side) => Math.min(limits[side], Math.max(-limits[side], value)).toFixed(6);
  return bounds.toBBoxString().split(",").map(within);
}

/** A list that is cut short has only part of its last class of road. */
function withoutLastClass(arcs) {
  const last = arcs.at(-1).attributes.highway;
  const kept = arcs.filter((arc) => arc.closed || arc.attributes.highway !== last);
  return kept.length > arcs.length / 10 ? kept : arcs;
}

function stroke(pen, lines, pixelsPerMetre) {
  const paths = new Map([...KINDS, CLOSED].map((kind) => [kind, new Path2D()]));
  for (const { kind, points } of lines) {
    const path = paths.get(kind);
    points.forEach(({ x, y }, position) => (position ? path.lineTo(x, y) : path.moveTo(x, y)));
  }
  pen.lineCap = pen.lineJoin = "round";
  for (const part of ["edge", "fill"]) {
    for (const [kind, path] of paths) {
      if (!kind[part]) continue;
      const width = Math.max(kind.least, Math.min(kind.metres * pixelsPerMetre, kind.metres));
      pen.strokeStyle = kind[part];
      pen.lineWidth = width + (part === "edge" ? Math.min(width, 1.6) : 0);
      pen.setLineDash(part === "fill" ? (kind.dashes ?? []).map((each) => each * width) : []);
      pen.stroke(path);
    }
  }
  pen.setLineDash([]);
}
