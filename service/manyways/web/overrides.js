// What is closed or slowed, now and later: as a list, and as lines on the map.

import { button, find, html, refill } from "./dom.js";
import { describePeriod } from "./periods.js";
import { counted } from "./units.js";

const MAX_LISTED = 100;
const MAX_NAMED = 2;

export class Overrides {
  #lines = L.layerGroup();
  #entries = [];
  #zone = "UTC";
  #undo;

  /** `undo` gets the entries of the change that the operator wants to be rid of, and its name. */
  constructor(map, undo) {
    map.createPane("overrides").style.zIndex = 350;
    this.#lines.addTo(map);
    this.#undo = undo;
  }

  /** Show one page of the list of overrides, or nothing. */
  show({ overrides = [], total = 0, timezone = "UTC" } = {}) {
    [this.#entries, this.#zone] = [overrides, timezone];
    const changes = [...Map.groupBy(overrides, groupOf).values()];
    const listed = changes.slice(0, MAX_LISTED);
    const hidden = total - listed.flat().length;
    refill(
      find("#live ul"),
      listed.map((entries) => this.#item(entries)),
      hidden > 0 && html("li", { class: "note" }, `and ${counted(hidden, "more change")} to arcs`),
    );
    this.#lines.clearLayers();
    for (const entry of overrides.filter(({ geometry }) => geometry)) {
      const className = `override ${effectOf(entry)} ${entry.in_force ? "now" : "later"}`;
      const points = entry.geometry.coordinates.map(([lon, lat]) => [lat, lon]);
      L.polyline(points, { pane: "overrides", className, interactive: false }).addTo(this.#lines);
    }
  }

  /** A line of text for each change to an arc. */
  about(arc) {
    const own = this.#entries.filter(({ id }) => id === arc.id);
    return own.map((entry) => html("small", {}, `${effectOf(entry)} ${this.#whenAndWhy(entry)}`));
  }

  #item(entries) {
    const [first] = entries;
    const name = namesOf(entries);
    const undo = () => this.#undo(entries, name);
    return html(
      "li",
      { class: first.in_force ? "now" : "later" },
      html("span", {}, `${name}, ${effectOf(first)}`, html("small", {}, this.#whenAndWhy(first))),
      first.change && button("Restore", undo, { "aria-label": `Restore ${name}` }),
    );
  }

  #whenAndWhy(entry) {
    return [describePeriod(entry, this.#zone), entry.note].filter(Boolean).join(" · ");
  }
}

export const nameOf = (arc) => arc.name ?? "An unnamed way";

/** Changes with a note or a period belong together. Others are told apart by their street. */
function groupOf(entry) {
  const isPlain = !(entry.note || entry.starts_at || entry.expires_at || entry.during);
  const street = entry.name ?? entry.osm_way ?? entry.id;
  return JSON.stringify([entry.change, effectOf(entry), isPlain && street]);
}

function effectOf({ changed, imported }) {
  if (changed.added) return "added";
  if (changed.removed) return "removed";
  if ("closed" in changed) return changed.closed ? "closed" : "opened";
  return changed.costs?.time > imported.costs.time ? "slowed" : "changed";
}

function namesOf(entries) {
  const names = [...new Set(entries.map(nameOf))];
  const more = names.length - MAX_NAMED;
  return names.slice(0, MAX_NAMED).join(", ") + (more > 0 ? ` and ${more} more` : "");
}
