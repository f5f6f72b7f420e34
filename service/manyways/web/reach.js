// The Reach tab: how far one gets from A, or from how far one gets to B, as areas on the map.

import { paint } from "./colours.js";
import { find, html, refill } from "./dom.js";
import { deciding, withinOf } from "./query.js";
import { amount, handyUnit } from "./units.js";

export class Reach {
  #areas;
  #unit;

  /** `areas` is a layer of the map, and `change` is called with what the user changed. */
  constructor(areas, change) {
    this.#areas = areas;
    find("#within input").onchange = ({ target: { valueAsNumber: value } }) =>
      change({ within: value > 0 ? Number((value * this.#unit.size).toPrecision(12)) : null });
    find("#within select").onchange = ({ target }) => change({ inwards: target.value === "to" });
  }

  showForm(query, network) {
    const isOpen = query.mode === "reach";
    document.body.classList.toggle("reach", isOpen);
    find("#within").hidden = !isOpen;
    find("#modes [value=reach]").parentElement.hidden = !network.bbox;
    if (!isOpen) return this.clear();
    this.#unit = handyUnit(deciding(query, network)[0]);
    find("#within input").value = Number((withinOf(query, network) / this.#unit.size).toPrecision(6));
    find("#within .note").textContent = this.#unit.label;
    find("#within select").value = query.inwards ? "to" : "from";
  }

  /** Draw an answer's areas, and return what the headline says of them. */
  show({ features }, query, network) {
    const [criterion] = deciding(query, network);
    const size = ({ properties }) => amount(criterion, properties.contour);
    const paints = features.map((_, position) => paint(position, features.length));
    this.clear();
    // The widest lies lowest, so that each band keeps its own colour.
    for (const [position, { geometry }] of [...features.entries()].reverse()) {
      const rings = L.GeoJSON.coordsToLatLngs(geometry.coordinates, 2);
      const area = L.polygon(rings, { className: "area", interactive: false }).addTo(this.#areas);
      area.getElement().style.setProperty("--route", paints[position]["--route"]);
    }
    const band = (feature, position) => html("li", paints[position], size(feature));
    refill(find("#legend"), features.map(band));
    const way = query.inwards ? "to B" : "from A";
    const limited = query.limits.size ? ", within your limits" : "";
    const isEmpty = !features.at(-1).geometry.coordinates.length;
    return {
      headline: isEmpty ? "Nothing is within reach" : `${size(features.at(-1))} ${way}`,
      detail: `Where a route ${way} takes at most this much ${criterion.name}${limited}.`,
    };
  }

  clear() {
    this.#areas.clearLayers();
    refill(find("#legend"));
  }
}
