// The routes and the Pareto front on two criteria. Better is always down and to the left.

import { find, html, refill, svg } from "./dom.js";
import { amount, capitalised, counted, decimal, handyUnit, higherIsBetter } from "./units.js";

const UNKNOWN_FARE = 1e9;
const MARGIN = { left: 46, right: 14, top: 8, bottom: 24 };
const DISC_PX = 22;
const REACH_PX = 28;

export class Plot {
  #figure = find("#plot");
  #canvas = find("#plot svg");
  #selects = [find("#across"), find("#up")];
  #actions;
  #shown;
  #points = [];

  constructor(actions) {
    this.#actions = actions;
    for (const select of this.#selects) select.onchange = () => actions.turnPlot();
    this.#canvas.onclick = (event) => this.#pick(this.#nearest(event));
    this.#canvas.onpointermove = (event) => this.#hover(this.#nearest(event));
    this.#canvas.onpointerleave = () => this.#hover(null);
    this.#canvas.onkeydown = (event) => this.#press(event);
    new ResizeObserver(() => this.#shown && this.#draw()).observe(this.#canvas);
  }

  /** Offer some criteria as axes. The user's choice stands for as long as the offer does. */
  offer(criteria, usual) {
    const offer = JSON.stringify([criteria, usual]);
    if (offer === this.#figure.dataset.offer) return;
    this.#figure.dataset.offer = offer;
    this.#selects.forEach((select, axis) => {
      refill(
        select,
        criteria.map(({ name }) => html("option", { value: name }, capitalised(name))),
      );
      select.value = (usual[axis] ?? usual[0]).name;
    });
  }

  get axes() {
    return this.#selects.map((select) => select.value);
  }

  /** `front` has the costs by name of each best trade-off. It is `flat` if they have only two. */
  show({ routes, front, flat, pickable, network, limits }) {
    const axes = this.axes.map((name) => network.criteria.find((each) => each.name === name));
    routes = routes.filter((route) => route.reaches_destination !== false);
    this.#shown = { routes, front, flat, pickable, axes, limits };
    this.#figure.hidden = !routes.length || network.criteria.length < 2;
    find("#plot .note").textContent = front.length ? counted(front.length, "best trade-off") : "";
    this.#figure.classList.toggle("lone", routes.length < 2 && front.length < 2);
    this.#draw();
  }

  #draw() {
    const { flat, pickable, axes, limits } = this.#shown;
    // A fare that is not known has no place on an axis.
    const isKnown = (costs) => axes.every(({ name }) => name !== "fare" || costs.fare < UNKNOWN_FARE);
    const routes = this.#shown.routes.filter((route) => isKnown(route.costs));
    const front = this.#shown.front.filter(isKnown);
    const { width, height } = this.#canvas.getBoundingClientRect();
    if (!width || !routes.length) return;
    const [left, right] = [MARGIN.left, width - MARGIN.right];
    const [top, bottom] = [MARGIN.top, height - MARGIN.bottom];
    const everything = [...front, ...routes.map((route) => route.costs)];
    const across = scale(axes[0], everything, limits, left, right);
    const up = scale(axes[1], everything, limits, bottom, top);
    const place = (costs, route) => ({ x: across.of(costs), y: up.of(costs), costs, route });
    const dots = spaced(front.map((costs) => place(costs)));
    const stops = routes.map((route) => place(route.costs, route));
    const free = dots.filter((dot) => !stops.some(({ x, y }) => x === dot.x && y === dot.y));
    dodge(stops, right);
    this.#points = [...stops, ...(pickable ? free : [])].sort(leftToRight);

    const line = (kind, x1, y1, x2, y2) => svg("line", { class: kind, x1, y1, x2, y2 });
    const stairs = flat && dots.length && dots.map(({ x, y }) => `H${x}V${y}`).join("");
    refill(
      this.#canvas,
      stairs &&
        svg("path", { class: "dominated", d: `M${dots[0].x} ${top}${stairs}H${right}V${top}Z` }),
      across.ticks.map(({ at, text }) => [
        line("grid", at, top, at, bottom),
        svg("text", { x: at, y: bottom + 16, class: "tick" }, text),
      ]),
      up.ticks.map(({ at, text }) => [
        line("grid", left, at, right, at),
        svg("text", { x: left - 6, y: at + 4, class: "tick up" }, text),
      ]),
      stairs && svg("path", { class: "stairs", d: `M${dots[0].x} ${top}${stairs}H${right}` }),
      across.limit && line("limit", across.limit, top, across.limit, bottom),
      up.limit && line("limit", left, up.limit, right, up.limit),
      svg("text", { x: left + 4, y: bottom - 5, class: "aside" }, "↙ better"),
      free.map(({ x, y }) => svg("circle", { class: "dot", cx: x, cy: y, r: 3 })),
      svg("circle", { class: "ring", r: 6, visibility: "hidden" }),
      stops.map((point) => this.#stop(point)),
      svg("text", { x: right - 6, y: top + 16, class: "readout" }),
    );
    this.#actions.mark();
  }

  #stop({ x, y, aside, route }) {
    return svg(
      "g",
      {
        class: "stop",
        transform: `translate(${x + aside} ${y})`,
        role: "button",
        tabindex: 0,
        "aria-label": `Route ${route.number}: ${this.#values(route.costs)}`,
        "data-route": route.id,
        "data-key": route.id,
        ...route.paint,
      },
      aside !== 0 && svg("line", { class: "leader", x2: -aside }),
      svg("circle", { class: "halo", r: 15 }),
      svg("circle", { r: 10 }),
      svg("text", { y: 4 }, route.number),
    );
  }

  #values(costs) {
    const value = (each) => `${each.name} ${amount(each, costs[each.name])}`;
    return this.#shown.axes.map(value).join(", ");
  }

  #nearest({ clientX, clientY }) {
    const { left, top } = this.#canvas.getBoundingClientRect();
    // A route's disc covers the dots beneath it.
    const gap = ({ x, y, aside = 0, route }) =>
      Math.hypot(x + aside + left - clientX, y + top - clientY) - (route ? 8 : 0);
    const near = this.#points.filter((point) => gap(point) < REACH_PX);
    return near.sort((one, other) => gap(one) - gap(other))[0];
  }

  #hover(point) {
    const ring = this.#canvas.querySelector(".ring");
    if (!ring) return;
    ring.setAttribute("visibility", point && !point.route ? "visible" : "hidden");
    if (point) ring.setAttribute("transform", `translate(${point.x} ${point.y})`);
    this.#canvas.querySelector(".readout").textContent = point ? this.#values(point.costs) : "";
    this.#canvas.classList.toggle("pointing", Boolean(point));
    this.#actions.hover(point?.route?.id ?? null);
  }

  async #pick(point) {
    if (point?.route) this.#actions.select(point.route.id);
    else if (point) await this.#actions.fetchRoute(point.costs);
  }

  async #press(event) {
    const steps = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1, Enter: 0, " ": 0 };
    if (!(event.key in steps)) return;
    event.preventDefault();
    const here = this.#points.findIndex(({ route }) => route?.id === event.target.dataset.route);
    await this.#pick(this.#points[here + steps[event.key]]);
    this.#canvas.querySelector(".selected")?.focus();
  }
}

const leftToRight = (one, other) => one.x - other.x || one.y - other.y;

/** Set a disc `aside` from its point where it would cover an earlier one. */
function dodge(stops, right) {
  stops.forEach((stop, position) => {
    const step = stop.x < right - 3 * DISC_PX ? DISC_PX : -DISC_PX;
    const covers = ({ x, y, aside }) =>
      Math.hypot(x + aside - stop.x - stop.aside, y - stop.y) < 0.8 * DISC_PX;
    for (stop.aside = 0; stops.slice(0, position).some(covers);) stop.aside += step;
  });
}

/** Keep one point to a pixel, as a front can have many thousands. */
function spaced(points) {
  const byPixel = new Map(points.map((each) => [`${each.x | 0} ${each.y | 0}`, each]));
  return [...byPixel.values()].sort(leftToRight);
}

/** Lay a criterion's values out between the pixels of its best and its worst. */
function scale(criterion, everything, limits, best, worst) {
  const values = everything.map((costs) => costs[criterion.name]).sort((one, other) => one - other);
  const limit = limits.get(criterion.name);
  let [low, high] = [Math.min(values[0], limit ?? Infinity), values.at(-1)];
  if (higherIsBetter(criterion)) [low, high] = [values[0], Math.max(high, limit ?? 0)];
  const room = (high - low || high || 1) * 0.12;
  [low, high] = [low - room, high + room];
  const [start, end] = higherIsBetter(criterion) ? [worst, best] : [best, worst];
  const at = (value) => start + ((value - low) / (high - low)) * (end - start);

  const kilometres = criterion.unit === "m" && high > 2000;
  const { label, size } = kilometres ? { label: "km", size: 1000 } : handyUnit(criterion);
  const rough = Math.max((high - low) / 4.5, 10 ** -criterion.decimals) / size;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.8);
  const ticks = [];
  for (
    let count = Math.ceil(Math.max(low, 0) / size / step);
    count * step * size <= high;
    count++
  ) {
    const number = count * step;
    const text = number < 10_000 ? `${decimal(number, 6)} ${label}` : compact(number);
    ticks.push({ at: at(number * size), text });
  }
  return {
    of: (costs) => at(costs[criterion.name]),
    ticks,
    limit: low < limit && limit < high && at(limit),
  };
}

function compact(number) {
  return number.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 4 });
}
