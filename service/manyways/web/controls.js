// The form: the kind of answer, criteria and their weights, detour, limits, departure and algorithm.

import { button, find, html, refill } from "./dom.js";
import { hasTimetable, algorithmsFor, deciding, detourCriterion, hasOneCriterion, isFeed } from "./query.js";
import { amount, capitalised, handyUnit, higherIsBetter } from "./units.js";
import { VehicleControls } from "./vehicle.js";

const MAX_CRITERIA = 6;
const LONGEST_DETOUR = 100;
const MEANINGS = new Map(
  Object.entries({
    stress: "Metres, weighted by how stressful their traffic is",
    traffic: "Metres beside busy roads",
    unlit: "Metres without street lights",
    quality: "The worst surface on the way, from 1 to 5",
  }),
);

export class Controls {
  #change;
  #slide;
  #network;
  #query;
  #vehicle;

  /** `change` is called with the parts of the query that the user changed; `slide` for a slider. */
  constructor(change, slide) {
    [this.#change, this.#slide] = [change, slide];
    this.#vehicle = new VehicleControls(change);
    find("#detour input").oninput = ({ target: { valueAsNumber: percent } }) =>
      slide({ detour: percent > LONGEST_DETOUR ? null : percent });
    find("#trip").onsubmit = (event) => event.preventDefault();
    find("#modes").onchange = ({ target }) => change({ mode: target.value });
    find("#algorithm").onchange = ({ target }) => change({ algorithm: target.value });
    find("#departure input").onchange = ({ target }) => change({ departAt: target.value });
    find("#journey [name=when]").onchange = ({ target }) => change({ byArrival: target.value === "arrive" });
    find("#journey [name=means]").onchange = ({ target }) => change({ means: target.value });
    find("#swap").onclick = () => {
      const { from, to, via } = this.#query;
      change({ from: to, to: from, via: via.toReversed() });
    };
  }

  show(query, network) {
    if (network !== this.#network) this.#open(query, network);
    this.#query = query;
    this.#vehicle.show(query, network);
    find("#trip").elements.mode.value = query.mode;
    showUnlessTyping(find("#departure input"), query.departAt.slice(0, 16));
    find("#departure span").textContent = query.byArrival ? "Arrive by" : "Leave at";
    find("#journey").hidden = !isFeed(network) || query.mode === "reach";
    find("#journey [name=when]").value = query.byArrival ? "arrive" : "leave";
    find("#journey [name=means]").value = query.means;
    refill(
      find("#criteria"),
      network.criteria.map((each) => this.#chip(each)),
    );
    network.criteria.forEach((each, position) => {
      const value = query.limits.get(each.name) / handyUnit(each).size;
      const text = Number.isNaN(value) ? "" : Number(value.toPrecision(6));
      showUnlessTyping(find("#limits").querySelectorAll("input")[position], text);
    });
    const limits = network.criteria
      .filter((each) => query.limits.has(each.name))
      .map((each) => `${each.name} ${sign(each)} ${amount(each, query.limits.get(each.name))}`);
    find("#limits .note").textContent = limits.join(", ") || "none";
    showUnlessTyping(find("#detour input"), query.detour ?? find("#detour input").max);
    find("#detour output").textContent = query.detour === null ? "any" : `+${query.detour}%`;
    find("#detour input").ariaValueText = find("#detour output").textContent;
    find("#preferences").hidden = query.mode !== "ranked" || query.criteria.length < 2;
    const option = (name) => new Option(name, name, false, name === query.algorithm);
    find("#algorithm select").replaceChildren(...algorithmsFor(query.mode, network).map(option));
  }

  /** Show the order of the criteria, and the `shares` of the score that the service gave them. */
  showWeights(shares) {
    const { criteria, weights } = this.#query;
    const percent = (name) => Math.round((shares[name] ?? 0) * 100);
    const current = new Map(criteria.map((name) => [name, weights.get(name) ?? percent(name)]));
    const sliders = [...find("#preferences").querySelectorAll("input")];
    const isHeld = (slider) => slider === document.activeElement || slider.matches(":active");
    const hasSameRows = String(sliders.map((each) => each.name)) === String(criteria);
    if (hasSameRows && weights.size && sliders.some(isHeld)) {
      // A slider that is made anew would slip from under the pointer.
      for (const slider of sliders) {
        slider.nextSibling.textContent = `${percent(slider.name)}%`;
        if (!slider.matches(":active")) slider.value = current.get(slider.name);
      }
      return;
    }
    const slid = () => {
      const inputs = [...find("#preferences").querySelectorAll("input")];
      this.#slide({ weights: new Map(inputs.map((each) => [each.name, each.valueAsNumber])) });
    };
    const row = (name, position) =>
      html(
        "li",
        {},
        this.#mover(name, position, -1, "↑", "up"),
        this.#mover(name, position, 1, "↓", "down"),
        html("span", {}, capitalised(name)),
        html("input", {
          type: "range",
          name,
          min: 1,
          value: current.get(name),
          "aria-label": `Weight of ${name}`,
          "data-key": `weight ${name}`,
          oninput: slid,
        }),
        html("output", {}, `${percent(name)}%`),
      );
    refill(find("#preferences"), criteria.map(row));
  }

  #open(query, network) {
    this.#network = network;
    find("#trip").hidden = false;
    find("#detour").hidden = !detourCriterion(network);
    find("#departure").hidden = !network.timezone;
    find("#departure .note").textContent = network.timezone?.split("/").at(-1).replaceAll("_", " ");
    find("#modes [value=alternatives]").parentElement.hidden = hasTimetable(network);
    refill(
      find("#limits div"),
      network.criteria.map((each) => this.#limit(each)),
    );
    refill(find("#preferences"));
  }

  #chip(criterion) {
    const { name } = criterion;
    const { mode, criteria } = this.#query;
    const chosen = deciding(this.#query, this.#network).includes(criterion);
    const others = criteria.filter((each) => each !== name);
    const single = hasOneCriterion(mode);
    if (single && criterion.aggregate !== "sum") return null;
    if (single && hasTimetable(this.#network) && !chosen) return null;
    const next = single ? [name, ...others] : chosen ? others : [...others, name];
    const toggle = () => {
      if (next.length) this.#change({ criteria: next.slice(0, MAX_CRITERIA), weights: new Map() });
    };
    return button(capitalised(name), toggle, {
      class: "chip",
      title: this.#network.profile && MEANINGS.get(name),
      "aria-pressed": chosen,
      "aria-disabled": next.length > MAX_CRITERIA && !single,
      "data-key": name,
    });
  }

  #mover(name, position, step, arrow, word) {
    const criteria = [...this.#query.criteria];
    const possible = position + step in criteria;
    criteria.splice(position + step, 0, ...criteria.splice(position, 1));
    return button(arrow, () => possible && this.#change({ criteria, weights: new Map() }), {
      "aria-label": `Move ${name} ${word}`,
      "aria-disabled": !possible,
      "data-key": `${word} ${name}`,
    });
  }

  #limit(criterion) {
    const { label, size } = handyUnit(criterion);
    const onchange = ({ target }) => {
      const limits = new Map(this.#query.limits);
      if (target.value === "") limits.delete(criterion.name);
      else limits.set(criterion.name, Number((target.valueAsNumber * size).toPrecision(12)));
      this.#change({ limits });
    };
    return html(
      "label",
      { class: "row" },
      html(
        "span",
        {},
        `${capitalised(criterion.name)} at ${higherIsBetter(criterion) ? "least" : "most"}`,
      ),
      html("input", { type: "number", min: 0, step: "any", placeholder: "any", onchange }),
      html("span", { class: "note" }, label),
    );
  }
}

const sign = (criterion) => (higherIsBetter(criterion) ? "≥" : "≤");

function showUnlessTyping(input, value) {
  if (input !== document.activeElement) input.value = value;
}
