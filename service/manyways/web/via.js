// The list of via points, which can be moved, removed, or put in the best order.

import { ask } from "./api.js";
import { button, find, html, refill } from "./dom.js";
import { hasTimetable, isPoint, requestOf } from "./query.js";

export class ViaList {
  #actions;

  constructor(actions) {
    this.#actions = actions;
  }

  /** `waypoints` are where the service has found the via points, if it has been asked. */
  show(query, network, waypoints) {
    const { via } = query;
    const row = (place, position) => {
      const bare = isPoint(place) ? `${place.lat.toFixed(5)}, ${place.lon.toFixed(5)}` : place;
      const others = via.toSpliced(position, 1);
      const control = (sign, action, places, isPossible = true) =>
        button(sign, () => isPossible && this.#actions.change({ via: places }), {
          "aria-label": action.replace("#", `stop ${position + 1}`),
          "aria-disabled": !isPossible,
          "data-key": `${action} ${bare}`,
        });
      const mover = (sign, action, to) =>
        control(sign, action, others.toSpliced(to, 0, place), to in via);
      return html(
        "li",
        {},
        html("span", { class: "pin via", "aria-hidden": true }, position + 1),
        html("span", {}, waypoints[position]?.name ?? bare),
        mover("↑", "Move # up", position - 1),
        mover("↓", "Move # down", position + 1),
        control("✕", "Remove #", others),
      );
    };
    refill(find("#via ol"), via.map(row));
    find("#via").hidden = !via.length || query.mode === "reach";
    find("#best-order").hidden = via.length < 2 || hasTimetable(network);
  }
}

/** Ask for the order of the via points that suits the query's criteria best. */
export async function inBestOrder(query, network, signal) {
  const criteria = query.mode === "alternatives" ? query.criteria.slice(0, 1) : query.criteria;
  const ranked = { ...query, mode: "ranked", algorithm: "auto", criteria, ride: null };
  const { path, body } = requestOf(ranked, network);
  Object.assign(body, { optimize_via: true, max_routes: 1, geometry: "none", steps: false });
  const { via_order } = await ask(path, { body, signal });
  return via_order.map((position) => query.via[position]);
}
