// Changing streets with the admin token, and watching the routes repair.
// The token stays in its field: it is sent to the admin endpoint, and kept nowhere else.

import { ask, networkPath, send, superseding } from "./api.js";
import { button, find, refill } from "./dom.js";
import { nameOf } from "./overrides.js";
import { readTiming } from "./periods.js";
import { hasTimetable } from "./query.js";
import { counted, milliseconds } from "./units.js";

const SLOWDOWN = 5;
const AREA_KMH = 10;
const MAX_OVERRIDES = 2000;
const WAIT_S = 25;
const RETRY_MS = 2000;
const TEMPORARY_FAILURES = [0, 429, 502, 503, 504];
const AROUND_DEGREES = 1e-6;

export class Editor {
  #panel = find("#live");
  #token = find("#live input");
  #actions;
  #network;
  #map;
  /** The network's time zone, which is known once the token has been accepted. */
  #zone = null;
  #nextSignal = superseding();

  constructor(actions, map) {
    [this.#actions, this.#map] = [actions, map];
    const list = () => this.#attempt(() => this.#list());
    this.#token.oninput = () => {
      this.#forget();
      this.#invite();
    };
    this.#token.onpaste = () => setTimeout(list);
    this.#token.form.onsubmit = list;
    this.#panel.ontoggle = () => {
      this.#forget();
      this.#invite();
      if (this.isOpen && this.#token.value) list();
      actions.replan();
    };
  }

  get isOpen() {
    return this.#panel.open;
  }

  open(network) {
    this.#network = network;
    this.#panel.hidden = !network.bbox;
    this.#forget();
    if (this.isOpen && this.#token.value) this.#attempt(() => this.#list());
  }

  /** Show what others have changed, if the list is on show. */
  reload() {
    if (this.#zone) this.#attempt(() => this.#list());
  }

  /** Cancel one change, on all of its arcs. */
  undo(entries, name) {
    const updates = entries.map(({ id, change }) => ({ id, cancel: change }));
    const distinct = [...new Map(updates.map((update) => [update.id, update])).values()];
    return this.#attempt(() => this.#send(distinct, `${name} is restored.`));
  }

  addCorner(latlng) {
    this.#map.area.add(latlng);
    this.#offerArea();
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
    if (arc.closed) return [offer("Reopen", () => ({ closed: false }), "reopened")];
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

  #forget() {
    this.#zone = null;
    this.#nextSignal();
    this.#map.overrides.show();
    this.#map.area.end();
    this.#offerArea();
  }

  #offerArea() {
    const { area } = this.#map;
    const then = (step) => () => {
      step();
      this.#offerArea();
    };
    const draw = () => {
      area.begin();
      this.say("Click the corners of the area.");
    };
    const offer = (label, update, outcome) =>
      button(label, () => this.#editArea(update, outcome), { disabled: area.polygon ? null : "" });
    const whileDrawing = [
      offer("Close the area", { closed: true }, "closed"),
      !hasTimetable(this.#network) &&
        offer(`Slow it to ${AREA_KMH} km/h`, { speed_kmh: AREA_KMH }, "slowed"),
      button("Cancel", then(() => area.end())),
    ];
    const start = this.#token.value && button("Draw an area", then(draw));
    refill(find("#live .area-actions"), area.isBeingDrawn ? whileDrawing : start);
  }

  #edit(arc, update, outcome) {
    this.#actions.closePopup();
    return this.#attempt(async () => {
      const timing = outcome ? await this.#timing() : {};
      if (outcome === "reopened" && arc.attributes.conditional && !timing.expires_at) {
        const isOurs = this.#map.overrides.about(arc).length > 0;
        if (!isOurs) throw new Error("The map shuts this street now. To open it, say until when.");
      }
      const arcs = await sameStreet(this.#network, arc);
      const updates = arcs.map((each) => ({ id: each.id, ...update(each), ...timing }));
      await this.#send(updates, `${nameOf(arc)} is ${outcome ?? "restored"}${qualifier(timing)}.`);
    });
  }

  #editArea(update, outcome) {
    return this.#attempt(async () => {
      const [polygon, timing] = [this.#map.area.polygon, await this.#timing()];
      const done = `The area is ${outcome}${qualifier(timing)}.`;
      await this.#send([{ polygon, ...update, ...timing }], done);
      this.#map.area.end();
      this.#offerArea();
    });
  }

  async #timing() {
    if (!this.#zone) await this.#list();
    return readTiming(this.#zone);
  }

  async #send(updates, done) {
    await this.#admin("arcs", { method: "PATCH", body: { updates } });
    this.say(done);
    this.#actions.networkChanged();
    await this.#list();
  }

  async #list() {
    const parameters = { limit: MAX_OVERRIDES };
    const page = await this.#admin("overrides", { parameters, signal: this.#nextSignal() });
    this.#zone = page.timezone;
    find("#live details .note").textContent = page.timezone;
    this.#map.overrides.show(page);
  }

  #admin(path, options) {
    const headers = { Authorization: `Bearer ${this.#token.value.replace(/[^!-~]/g, "")}` };
    return ask(`admin/${networkPath(this.#network)}/${path}`, { headers, ...options });
  }

  async #attempt(work) {
    try {
      await work();
    } catch (error) {
      if (error.name === "AbortError") return;
      const text = error.status === 401 ? "That is not the admin token." : error.message;
      this.say(text, { wrong: true });
    }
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

const qualifier = ({ starts_at, during }) => (starts_at || during ? " at the times given" : "");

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
