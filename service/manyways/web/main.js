// The page: a query becomes a request, and its answer goes to the map, the plot and the cards.

import { asCurl, ask, Problem, superseding } from "./api.js";
import { Cards } from "./cards.js";
import { Controls } from "./controls.js";
import { button, find, html, refill, setup } from "./dom.js";
import { explain } from "./explain.js";
import { describeRepair, Editor, watch } from "./live.js";
import { TripMap } from "./map.js";
import { Plot } from "./plot.js";
import { deciding, endsOf, hasTimetable, isPoint, openingTrip, readQuery, requestOf, writeQuery } from "./query.js";
import { Reach } from "./reach.js";
import { matchRide, onRideFile } from "./ride.js";
import { PlaceField } from "./search.js";
import { milliseconds } from "./units.js";
import { inBestOrder, ViaList } from "./via.js";

const ENDS = ["from", "to"];
const LONG_HEADLINE = 60;
const SLIDE_MS = 100;
const [nextPlan, nextFront, nextPick] = [superseding(), superseding(), superseding()];

let networks = [];
let network, query;
/** The answer on show, with its routes as `explain` has described them. */
let shown = null;
/** Streets load after a network's first answer, whose routes decide the view. */
let awaitingFirstAnswer = false;
let selected = null;
let hovered = null;
/** While a slider moves: whether its request is under way, and whether it has moved on since. */
const sliding = { inHistory: false, asking: false, moved: false };
/** The front behind the plot, and its request. New weights do not change it. */
let backdrop = null;

const actions = {
  change,
  select,
  mark,
  fetchRoute: reporting(fetchRoute),
  turnPlot: reporting(showPlot),
  replan: () => plan(),
  via: () => query.via,
  takesVia: () => query.mode !== "reach",
  hover(id) {
    if (id === hovered) return;
    hovered = id;
    mark();
  },
  editing: () => editor.isOpen,
  editsOf: (arc) => editor.editsOf(arc),
  undo: (entries, name) => editor.undo(entries, name),
  addCorner: (latlng) => editor.addCorner(latlng),
  closePopup: () => map.closePopup(),
  networkChanged() {
    map.streets.reload();
    if (!isWatched()) plan();
  },
};
const map = new TripMap(actions, setup.tiles);
const cards = new Cards(actions);
const plot = new Plot(actions);
const reach = new Reach(map.areas, change);
const viaList = new ViaList(actions);
const editor = new Editor(actions, map);
const controls = new Controls(change, slide);
const fields = ENDS.map((end) => new PlaceField(end, (place) => change({ [end]: place })));

/** Make a function show its failure in the page. Being superseded is no failure. */
function reporting(work) {
  return async (...given) => {
    try {
      await work(...given);
    } catch (error) {
      if (error instanceof Problem) complain(error.message);
      else if (error.name !== "AbortError") throw error;
    }
  };
}

function complain(text) {
  Object.assign(find("#problem"), { textContent: text, hidden: !text });
}

async function start() {
  ({ networks } = await ask("networks"));
  find("#welcome").hidden = networks.length > 0;
  find("#network").hidden = networks.length === 0;
  document.body.classList.toggle("empty", networks.length === 0);
  refill(
    find("#network"),
    networks.map(({ name }) => html("option", {}, name)),
  );
  if (networks.length) await visit(new URLSearchParams(location.search));
}

/** Show the query that some URL parameters hold, and fill in what they leave out. */
async function visit(parameters) {
  const named = (name) => networks.find((each) => each.name === name);
  const wanted = parameters.get("network");
  const opened = named(wanted) ?? named(setup.demo.network) ?? networks[0];
  const missing = wanted !== null && !named(wanted);
  const asked = readQuery(missing ? new URLSearchParams() : parameters, opened);
  const signal = nextPlan();
  if (asked.from === null && asked.to === null) {
    Object.assign(asked, await openingTrip(opened, [query ?? {}, setup.demo]));
    signal.throwIfAborted();
  }
  const fresh = opened !== network;
  [network, query] = [opened, asked];
  if (fresh) {
    find("#network").value = network.name;
    find("#ride").hidden = !network.bbox || hasTimetable(network);
    editor.open(network);
    map.open(network);
    clear();
    map.frame(network, { always: true });
    awaitingFirstAnswer = true;
  }
  history.replaceState(null, "", writeQuery(query, network));
  const notice = missing ? `There is no network “${wanted}”, so this is ${network.name}.` : "";
  await plan({ moved: true, notice });
}

function change(parts) {
  const [before, isOtherTrip] = [query, [...ENDS, "via", "mode"].some((part) => part in parts)];
  query = { ...query, ...(isOtherTrip && { ride: null }), ...parts };
  if (query.criteria[0] !== before.criteria[0]) query.within = null; // It was in another unit.
  if ("mode" in parts) query.algorithm = "auto"; // Each kind of request has its own algorithms.
  history.pushState(null, "", writeQuery(query, network));
  plan({ moved: ENDS.some((end) => end in parts) || query.mode === "reach" });
}

/** Answer a slider as it moves. Aborting would show nothing until it stops, so requests queue. */
async function slide(parts) {
  query = { ...query, ...parts };
  controls.show(query, network);
  sliding.moved = true;
  if (sliding.asking) return;
  sliding.asking = true;
  try {
    while (sliding.moved) {
      sliding.moved = false;
      history[sliding.inHistory ? "replaceState" : "pushState"](null, "", writeQuery(query, network));
      const answered = Promise.withResolvers();
      plan({ slid: true, onAnswer: answered.resolve }).finally(answered.resolve);
      await Promise.all([answered.promise, new Promise((next) => setTimeout(next, SLIDE_MS))]);
    }
  } finally {
    sliding.asking = false;
  }
}

const isWatched = () => editor.isOpen && query.mode === "tradeoffs";

async function plan({ moved = false, notice = "", slid = false, onAnswer } = {}) {
  sliding.inHistory = slid;
  if (!slid) backdrop = null;
  const signal = nextPlan();
  for (const abort of [nextFront, nextPick]) abort();
  controls.show(query, network);
  reach.showForm(query, network);
  find("#curl").hidden = true;
  find("#copy").hidden = endsOf(query).some((end) => query[end] === null);
  find("#answer").ariaBusy = true;
  find("#stats").textContent = "Planning…";
  const settle = () => {
    find("#answer").ariaBusy = false;
    if (awaitingFirstAnswer) map.streets.open(network);
    if (awaitingFirstAnswer || moved) map.frame(network, { always: awaitingFirstAnswer });
    awaitingFirstAnswer = moved = false;
    onAnswer?.();
  };
  try {
    if (find("#copy").hidden) throw new Problem("Choose a start and a destination.");
    const { path, body } = requestOf(query, network);
    const answers = isWatched() ? watch(network, body, signal) : [ask(path, { body, signal })];
    let repaired = false;
    for await (const answer of answers) {
      const repair = repaired ? describeRepair(answer) : null;
      // Ranking is asked for anew to see what comes first, so there the selection does not stay.
      if (query.mode === "reach") showReach(answer);
      else show(answer, { keep: query.mode === "tradeoffs", news: repair?.news });
      complain(notice);
      settle();
      if (repair) {
        editor.say(repair.summary);
        map.streets.reload();
        editor.reload();
      }
      repaired = true;
    }
  } catch (error) {
    if (signal.aborted) return;
    if (!(error instanceof Problem)) throw error;
    clear();
    complain(error.message);
    settle();
  }
}

function clear() {
  shown = null;
  showEnds([]);
  for (const part of ["#advice", "#routes", "#remarks", "#stats"]) refill(find(part));
  map.ribbons.show([]);
  reach.clear();
  find("#insight").hidden = true;
}

function showEnds(waypoints) {
  ENDS.forEach((end, position) => {
    const isUsed = endsOf(query).includes(end);
    const found = isUsed ? waypoints.at(-position) : undefined;
    fields[position].show(network, query[end], found?.name);
    map.pin(end, isUsed && isPoint(query[end]) ? query[end] : found);
  });
  map.pinVia(actions.takesVia() ? query.via : []);
  viaList.show(query, network, waypoints.slice(1, -1));
}

function showHeadline({ headline, detail }) {
  find("#insight").hidden = false;
  const size = headline.length > LONG_HEADLINE ? "long" : null;
  refill(find("#headline"), html("h2", { class: size }, headline), html("p", {}, detail));
}

const warningsOf = ({ warnings }) => warnings.map((text) => html("p", {}, text.replaceAll("`", "")));

function showStats({ stats: { search_ms, algorithm }, complete }) {
  const work = milliseconds(search_ms) + (algorithm === "none" ? "" : ` by ${algorithm}`);
  find("#stats").textContent = complete ? `Found in ${work}` : `Cut short after ${work}`;
}

function showReach(answer) {
  clear();
  showHeadline(reach.show(answer, query, network));
  refill(find("#remarks"), warningsOf(answer));
  showStats(answer);
  showEnds(answer.waypoints);
}

function show(answer, { keep, news }) {
  // The ride's own costs are the limits, so finding no route within them is no failure.
  if (query.ride) answer = { ...answer, reason: undefined, warnings: query.ride.warnings };
  const { routes, favourite, headline, detail } = explain(answer, query, network);
  shown = { answer, routes, query };
  if (!keep || !routes.some((route) => route.id === selected)) selected = favourite?.id;
  hovered = null;
  showHeadline({ headline, detail });
  const warnings = warningsOf(answer);
  const closest = button("Show what comes closest", () => change({ mode: "ranked" }));
  refill(find("#advice"), answer.reason && [warnings, query.mode !== "ranked" && closest]);
  refill(find("#remarks"), !answer.reason && warnings);
  showStats(answer);
  if (answer.weights) controls.showWeights(answer.weights);
  showEnds(answer.waypoints);
  cards.show(routes, [...query.criteria, ...query.limits.keys()], network, news);
  const { lat = null, lon } = answer.waypoints.at(-1) ?? {};
  map.ribbons.show(routes, lat === null ? null : [lat, lon]);
  offerAxes();
  actions.turnPlot();
  mark();
}

function offerAxes() {
  const chosen = deciding(query, network);
  const among = (names) => network.criteria.filter(({ name }) => names.includes(name));
  const usual = [...among(query.criteria), ...network.criteria];
  const traded = query.mode === "tradeoffs" && chosen.length > 1;
  plot.offer(traded ? among(query.criteria) : network.criteria, [...new Set(usual)].slice(0, 2));
}

/** Plot the routes. Where the answer has no front for the plot's axes, ask for one to lie behind. */
async function showPlot() {
  if (!shown) return;
  const { answer, routes } = shown;
  const signal = nextFront();
  const draw = ({ criteria, front }, pickable) => {
    const named = (row) => Object.fromEntries(criteria.map((name, at) => [name, row[at]]));
    const flat = criteria.length === 2 && plot.axes[0] !== plot.axes[1];
    plot.show({ routes, front: front.map(named), flat, pickable, network, limits: query.limits });
  };
  if (plot.axes.every((name) => answer.criteria?.includes(name))) return draw(answer, true);
  const unlimited = answer.reason && { limits: new Map(), detour: null };
  const behind = { ...query, ...unlimited, mode: "tradeoffs", criteria: plot.axes };
  const { path, body } = requestOf({ ...behind, algorithm: "auto" }, network);
  Object.assign(body, { max_routes: 1, geometry: "none", steps: false });
  const request = JSON.stringify(body);
  if (backdrop?.request !== request) {
    draw({ criteria: [], front: [] }, false);
    if (!routes.length || plot.axes[0] === plot.axes[1]) return;
    backdrop = { request, answer: await ask(path, { body, signal }) };
  }
  draw(backdrop.answer);
}

/** Add the route of a point on the front: the only one that keeps its own costs as limits. */
async function fetchRoute(costs) {
  const { answer } = shown;
  const limits = new Map([...shown.query.limits, ...Object.entries(costs)]);
  const { path, body } = requestOf({ ...shown.query, limits }, network);
  const [found] = (await ask(path, { body, signal: nextPick() })).routes;
  if (!found) throw new Problem("The network has changed, and that route is gone. Plan again.");
  if (answer.routes.some((route) => route.id === found.id)) return select(found.id);
  const others = answer.routes.filter((route) => !route.picked);
  const order = (one, other) =>
    answer.criteria.reduce((sign, name) => sign || one.costs[name] - other.costs[name], 0);
  selected = found.id;
  const routes = [...others, { ...found, tags: [], picked: true }].sort(order);
  show({ ...answer, routes }, { keep: true });
}

function select(id, { reveal = false } = {}) {
  selected = id;
  mark();
  if (reveal) cards.reveal();
}

/** Mark the selected and the hovered route wherever they appear. */
function mark() {
  for (const element of document.querySelectorAll("[data-route]")) {
    element.classList.toggle("selected", element.dataset.route === selected);
    element.classList.toggle("hovered", element.dataset.route === hovered);
  }
  cards.mark(selected);
  map.ribbons.raise(selected);
}

find("#network").onchange = reporting(({ target }) => {
  history.pushState(null, "", location.search);
  return visit(new URLSearchParams({ network: target.value }));
});
find("#best-order").onclick = reporting(async () =>
  change({ via: await inBestOrder(query, network, nextPick()) }),
);
onRideFile(reporting(async (file) => network && change(await matchRide(file, network, nextPick()))));
find("#copy").onclick = async ({ target }) => {
  const command = asCurl(requestOf(query, network));
  Object.assign(find("#curl"), { textContent: command, hidden: false });
  try {
    await navigator.clipboard.writeText(command);
    target.textContent = "Copied";
    setTimeout(() => (target.textContent = "Copy as curl"), 1500);
  } catch {
    // Browsers give the clipboard only to HTTPS and localhost. Elsewhere the user copies.
    getSelection().selectAllChildren(find("#curl"));
  }
};
onpopstate = reporting(() => visit(new URLSearchParams(location.search)));
reporting(start)();
