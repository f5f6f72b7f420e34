// The field for one end of the trip: a combobox that searches the network's locations.

import { ask, networkPath, superseding } from "./api.js";
import { find, html, refill } from "./dom.js";
import { isPoint } from "./query.js";

const PAUSE_MS = 120;
const MAX_SHOWN = 7;
const NEAR_M = 400;
const POINT = /^\s*(-?\d+\.\d+)\s*,\s*(-?\d+\.\d+)\s*$/;

export class PlaceField {
  #input;
  #list;
  #choose;
  #network;
  #place;
  #found;
  #label = "";
  #options = [];
  #active = 0;
  #timer;
  #nextSignal = superseding();

  constructor(end, choose) {
    this.#choose = choose;
    this.#list = html("ul", { id: `${end}-options`, role: "listbox", hidden: "" });
    const input = (this.#input = find(`#${end} input`));
    input.after(this.#list);
    Object.assign(input, { role: "combobox", ariaAutoComplete: "list", ariaExpanded: false });
    input.setAttribute("aria-controls", this.#list.id);
    input.onfocus = () => input.select();
    input.onblur = () => this.#close();
    input.onkeydown = (event) => this.#press(event);
    input.oninput = () => {
      this.#options = [];
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#search(), PAUSE_MS);
    };
  }

  /** Show a place, under the `name` that the service found: null for none, undefined if unasked. */
  show(network, place, name) {
    if (network === this.#network && place === this.#place && name === this.#found) return;
    [this.#network, this.#place, this.#found] = [network, place, name];
    const bare = isPoint(place) ? `${place.lat.toFixed(5)}, ${place.lon.toFixed(5)}` : place;
    this.#name(name ?? bare ?? "");
    if (name === null && isPoint(place) && network.profile) this.#nameAfterNeighbour(place);
  }

  #name(label) {
    const typing = this.#input.value !== this.#label;
    this.#label = label;
    if (!typing) this.#input.value = label;
  }

  /** Paths often have no name. If this fails, the coordinates will do. */
  async #nameAfterNeighbour(place) {
    const parameters = { ...place, k: 100 };
    const asking = ask(`${networkPath(this.#network)}/nearest`, { parameters });
    const { nearest = [] } = await asking.catch(() => ({}));
    const named = nearest.find(({ name, distance_m }) => name && distance_m < NEAR_M);
    if (named && place === this.#place) this.#name(`Near ${named.name}`);
  }

  async #search() {
    const text = this.#input.value.trim();
    const signal = this.#nextSignal();
    const point = POINT.exec(text);
    if (!text) return this.#offer([], "Type a name, an id, or latitude and longitude.");
    if (point) return this.#offer([{ label: text, place: { lat: +point[1], lon: +point[2] } }]);
    try {
      const parameters = { q: text, limit: 100 };
      const found = await ask(`${networkPath(this.#network)}/locations`, { parameters, signal });
      this.#offer(distinct(found.locations, this.#network), `Nothing here is called “${text}”.`);
    } catch (error) {
      if (!signal.aborted) this.#offer([], error.message);
    }
  }

  #offer(options, otherwise) {
    this.#options = options;
    const item = (option, position) =>
      html(
        "li",
        {
          id: `${this.#list.id}-${position}`,
          role: "option",
          // The field keeps the focus, or the list would close before the click arrives.
          onmousedown: (event) => event.preventDefault(),
          onclick: () => this.#take(option),
        },
        option.label,
      );
    refill(
      this.#list,
      options.length ? options.map(item) : html("li", { class: "note" }, otherwise),
    );
    this.#list.hidden = false;
    this.#input.ariaExpanded = true;
    this.#activate(0);
  }

  #activate(position) {
    this.#active = position;
    [...this.#list.children].forEach((item, each) => (item.ariaSelected = each === position));
    this.#input.setAttribute("aria-activedescendant", this.#list.children[position].id);
  }

  async #press(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const count = this.#options.length;
    if (step && count) {
      event.preventDefault();
      this.#activate((this.#active + step + count) % count);
    } else if (event.key === "Escape") {
      this.#close();
    } else if (event.key === "Enter" && this.#input.value !== this.#label) {
      clearTimeout(this.#timer);
      if (!count) await this.#search();
      if (this.#options.length) this.#take(this.#options[this.#active]);
    }
  }

  #take({ label, place }) {
    this.#label = label;
    this.#close();
    this.#choose(place);
  }

  #close() {
    clearTimeout(this.#timer);
    this.#nextSignal();
    this.#options = [];
    this.#list.hidden = true;
    this.#input.ariaExpanded = false;
    this.#input.removeAttribute("aria-activedescendant");
    this.#input.value = this.#label;
  }
}

/** A wide junction is several locations of one name. Elsewhere, ids tell namesakes apart. */
function distinct(locations, network) {
  const options = new Map();
  for (const { id, name } of locations) {
    const label = options.has(name) && !network.profile ? `${name} (${id})` : (name ?? id);
    if (!options.has(label)) options.set(label, { label, place: id });
  }
  return [...options.values()].slice(0, MAX_SHOWN);
}
