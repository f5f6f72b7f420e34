// The list of routes. The selected one opens to show every criterion, and its legs or steps.

import { button, find, html, refill } from "./dom.js";
import { elevationChart } from "./elevation.js";
import { legList } from "./legs.js";
import { amount, clock, counted, distance } from "./units.js";

export class Cards {
  #list = find("#routes");
  #actions;

  constructor(actions) {
    this.#actions = actions;
  }

  /** `news` has a word, by route id, for each route that a change to the network has touched. */
  show(routes, chosen, network, news) {
    const compared = network.criteria.filter(({ name }, place) => !place || chosen.includes(name));
    const others = network.criteria.filter((each) => !compared.includes(each));
    const card = (route) =>
      html(
        "li",
        {
          class: route.fallsShort ? "card short" : "card",
          "data-route": route.id,
          ...route.paint,
          onpointerenter: () => this.#actions.hover(route.id),
          onpointerleave: () => this.#actions.hover(null),
        },
        button(
          [
            html("span", { class: "badge" }, route.number),
            heading(route, news?.get(route.id)),
            html(
              "span",
              { class: "bars" },
              compared.map((each) => bar(each, route, routes)),
            ),
            html("span", { class: "why note" }, route.why),
          ],
          () => this.#actions.select(route.id),
          { "data-key": route.id, onkeydown: (event) => this.#step(event) },
        ),
        html("div", { class: "more" }, facts(others, route), elevationChart(route), itinerary(route, network)),
      );
    refill(this.#list, routes.map(card));
  }

  mark(selected) {
    for (const card of this.#list.children) {
      card.firstChild.setAttribute("aria-pressed", card.dataset.route === selected);
    }
  }

  reveal() {
    this.#list.querySelector(".selected")?.scrollIntoView({ block: "nearest", behavior: "smooth" });
  }

  #step(event) {
    const card = event.target.closest("li");
    const next = { ArrowDown: card.nextSibling, ArrowUp: card.previousSibling }[event.key];
    if (!next) return;
    event.preventDefault();
    next.firstChild.focus();
    next.firstChild.click();
  }
}

function heading(route, news) {
  const times = route.departs_at && `${clock(route.departs_at)} – ${clock(route.arrives_at)}`;
  const scored = route.score !== undefined && !route.fallsShort;
  return html(
    "span",
    { class: "heading" },
    html("strong", {}, route.title),
    news && html("mark", {}, news),
    html("span", { class: "note" }, times ?? (scored && `score ${route.score.toFixed(2)}`)),
  );
}

function bar(criterion, route, routes) {
  const value = route.costs[criterion.name];
  const largest = Math.max(...routes.map((each) => each.costs[criterion.name] ?? 0));
  const broken = route.violations?.some((each) => each.criterion === criterion.name);
  return html(
    "span",
    { class: broken ? "bar broken" : "bar", "--share": (value ?? 0) / (largest || 1) },
    named(criterion, value),
  );
}

function named(criterion, value) {
  const { name, aggregate } = criterion;
  const figure = html("b", {}, amount(criterion, value));
  return aggregate === "sum" ? [figure, ` ${name}`] : [`${name} `, figure];
}

function facts(criteria, route) {
  const fact = (each) => html("span", {}, named(each, route.costs[each.name]));
  return criteria.length > 0 && html("p", { class: "facts" }, criteria.map(fact));
}

function itinerary({ legs, steps }, network) {
  if (legs) return legList(legs, network);
  if (!steps) return null;
  const step = (each) =>
    html(
      "li",
      {},
      each.instruction,
      each.distance_m > 0 && html("span", { class: "note" }, distance(each.distance_m)),
    );
  const summary = html("summary", {}, counted(steps.length, "step"));
  return html("details", {}, summary, html("ol", { class: "steps" }, steps.map(step)));
}
