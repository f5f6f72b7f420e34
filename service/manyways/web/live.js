// Changing streets with the admin token, and watching the routes repair.
// The token stays in its field: it is sent to the admin endpoint, and kept nowhere else.

import { ask, networkPath, send } from "./api.js";
import { button, find, html, refill } from "./dom.js";
import { hasTimetable } from "./query.js";
import { counted, milliseconds } from "./units.js";

const SLOWDOWN = 5;
const WAIT_S = 25;
const RETRY_MS = 2000;
const TEMPORARY_FAILURES = [0, 429, 502, 503, 504];
const AROUND_DEGREES = 1e-6;

export class Editor {
  #panel = find("#live");
  #token = find("#live input");
  #actions;
  #network;
  #changes = new Map();

  constructor(actions) {
    this.#actions = actions;
    this.#token.oninput = () => this.#invite();
    this.#panel.ontoggle = () => {
      this.#invite();
      actions.replan();
    };
  }

  get isOpen() {
    return this.#panel.open;
  }

  open(network) {
    this.#network = network;
    this.#panel.hidden = !network.bbox;
    this.#list();
  }

  say(text, { wrong = false } = {}) {
    Object.assign(find("#live p"), { textContent: text, className: wrong ? "wrong" : "" });
  }

  /** The buttons that change the street of an arc. */
  editsOf(arc) {
    if (!this.isOpen || !this.#token.value) return [];
    const sums = this.#network.criteria.filter((each) => each.aggregate === "sum" && !each.derived);
    const slowed = (sums.find(({ name }) => name === "time") ?? sums[0])?.name;
    const slow = ({ costs }) => ({ costs: { [slowed]: costs[slowed] * SLOWDOWN } });
    const offer = (label, update, outcome) =>
      button(label, () => this.#edit(arc, update, outcome), { class: "edit" });
    if (arc.closed) return [offer("Reopen", () => ({ closed: false }))];
    return [
      offer("Close", () => ({ closed: true }), "closed"),
      !hasTimetable(this.#network) && slowed && offer(`Slow ${SLOWDOWN}×`, slow, "slowed"),
      offer("Restore", restore),
    ];
  }

  #invite() {
    this.say(
      this.#token.value
        ? "Click a street to close or slow it. The change holds for everyone."
        : "Paste the admin token. “manyways serve” prints where it is.",
    );
  }

  async #edit(arc, update, outcome) {
    const network = this.#network;
    this.#actions.closePopup();
    try {
      const arcs = await sameStreet(network, arc);
      await send(`admin/${networkPath(network)}/arcs`, {
        method: "PATCH",
        headers: { Authorization: `Bearer ${this.#token.value.replace(/[^!-~]/g, "")}` },
        body: { updates: arcs.map((each) => ({ id: each.id, ...update(each) })) },
      });
      const key = JSON.stringify([network.name, arcs[0].id]);
      if (outcome) this.#changes.set(key, { network: network.name, arc, outcome });
      else this.#changes.delete(key);
      this.#list();
      this.say(`${nameOf(arc)} is ${outcome ?? "restored"}.`);
      this.#actions.networkChanged();
    } catch (error) {
      this.say(error.status === 401 ? "That is not the admin token." : error.message, {
        wrong: true,
      });
    }
  }

  #list() {
    const changes = [...this.#changes.values()].filter(
      (each) => each.network === this.#network.name,
    );
    const item = ({ arc, outcome }) =>
      html(
        "li",
        {},
        html("span", {}, `${nameOf(arc)}, ${outcome}`),
        button("Restore", () => this.#edit(arc, restore), {
          "aria-label": `Restore ${nameOf(arc)}`,
        }),
      );
    refill(find("#live ul"), changes.map(item));
  }
}

/** Yield the answer to a request for trade-offs, and a new one whenever its routes change. */
export async function* watch(network, body, signal) {
  // This request is not aborted, as only its answer says which watch to end.
  let response = await send(`${networkPath(network)}/watches`, { body });
  let answer = await response.json();
  const path = `watches/${encodeURIComponent(answer.id)}`;
  try {
    signal.throwIfAborted();
    while (true) {
      yield answer;
      response = await nextChange(path, response.headers.get("ETag"), signal);
      answer = await response.json();
    }
  } catch (error) {
    if (error.status !== 404) throw error;
  } finally {
    // A watch that this fails to end expires by itself.
    send(path, { method: "DELETE" }).catch(() => {});
  }
  yield* watch(network, body, signal);
}

/** Hold on through polls that bring no news, and while the service is busy or restarts. */
async function nextChange(path, tag, signal) {
  const poll = { parameters: { wait: WAIT_S }, headers: { "If-None-Match": tag }, signal };
  while (true) {
    try {
      const response = await send(path, poll);
      if (response.status === 200) return response;
    } catch (error) {
      if (!TEMPORARY_FAILURES.includes(error.status)) throw error;
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
    }
  }
}

/** Say what a watch has done, and give a word by route id for each route that it touched. */
export function describeRepair({ changes, stats }) {
  const { added, removed, repriced } = changes;
  const work = stats.mode === "incremental" ? "Repaired" : "Planned again";
  const counts = `${counted(added.length, "new route")}, ${removed.length} gone, ${repriced.length} repriced`;
  return {
    summary: `${work} in ${milliseconds(stats.search_ms)}: ${counts}.`,
    news: new Map([...added.map((id) => [id, "new"]), ...repriced.map((id) => [id, "repriced"])]),
  };
}

const restore = () => ({ reset: true });

const nameOf = (arc) => arc.name ?? "An unnamed way";

/** The map draws one arc for a street. This finds them all, in both directions. */
async function sameStreet(network, arc) {
  const [lon, lat] = arc.geometry.coordinates[0];
  const bbox = [-1, 1].flatMap((side) => [
    lon + side * AROUND_DEGREES,
    lat + side * AROUND_DEGREES,
  ]);
  const parameters = { bbox, limit: 10_000 };
  const { arcs } = await ask(`${networkPath(network)}/arcs`, { parameters });
  const course = ({ from, to, osm_way, geometry }) =>
    JSON.stringify([[from, to].sort(), osm_way, geometry?.coordinates.map(String).sort()]);
  return arcs.filter((each) => course(each) === course(arc));
}
