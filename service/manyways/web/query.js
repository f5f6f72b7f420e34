// A query: what the address bar holds, what the controls change, and what becomes a request.
// A place is a location's id or a point. `weights` and `limits` are Maps by criterion.
// `detour` is how many percent longer than the fastest a route may be, or null for any.
// Under Reach, `within` is the cost allowed from A, or `inwards` to B. `ride` is a matched route.

import { ask, networkPath } from "./api.js";
import { setup } from "./dom.js";
import { higherIsBetter, isDuration, valueOfSeconds } from "./units.js";
import { readVehicle, vehicleFields, writeVehicle } from "./vehicle.js";

const ENDPOINTS = {
  ranked: "routes",
  tradeoffs: "routes/pareto",
  alternatives: "routes/alternatives",
  reach: "isochrones",
};
const ROUTES_SHOWN = { ranked: 3, tradeoffs: 5, alternatives: 3 };
const TRADED_FOR_TIME = ["stress", "traffic", "fare", "transfers", "distance"];
const CONVEX_FROM_CRITERIA = 3;
const CONTOUR_SHARES = [1 / 3, 2 / 3, 1];
const TOWN_CENTRE_DEGREES = 0.05;
const SMALL_NETWORK = 200;
const STOPS_RIDDEN = 20;
const MEANS = { foot: {}, bike: { access: "bike" }, wheelchair: { wheelchair: true } };
const WEEKDAYS = ["sun", "mon", "tue", "wed", "thu", "fri", "sat"];
const DAY_MS = 86_400_000;

export const hasTimetable = (network) => network.criteria.some((each) => each.derived);

export const isFeed = (network) => hasTimetable(network) && Boolean(criterionNamed(network, "walk"));

export const isPoint = (place) => typeof place === "object" && place !== null;

export const criterionNamed = (network, name) => network.criteria.find((c) => c.name === name);

/** The criterion in which a detour is measured: time, or else the first that adds up. */
export function detourCriterion(network) {
  const sums = network.criteria.filter((each) => each.aggregate === "sum");
  return sums.find(({ name }) => name === "time") ?? sums[0];
}

/** The algorithms that can be chosen. One search finds all of a timetable's trade-offs. */
export const algorithmsFor = (mode, network) =>
  hasTimetable(network) && mode === "tradeoffs" ? ["auto"] : (setup.algorithms[mode] ?? ["auto"]);

/** Whether a mode goes by a single sum. */
export const hasOneCriterion = (mode) => mode === "alternatives" || mode === "reach";

/** The ends of the trip that a query needs. */
export const endsOf = ({ mode, inwards }) =>
  mode === "reach" ? [inwards ? "to" : "from"] : ["from", "to"];

/** The cost allowed under Reach: the user's, or else one that suits the size of the network. */
export function withinOf(query, network) {
  const [criterion] = deciding(query, network);
  const [, south, , north] = network.bbox ?? [];
  const minutes = north - south < TOWN_CENTRE_DEGREES ? 4.5 : 15;
  if (isDuration(criterion)) return query.within ?? valueOfSeconds(criterion, minutes * 60);
  return query.within ?? (criterion.unit === "m" ? minutes * 200 : 9);
}

export function readQuery(parameters, network) {
  const numbers = (prefix) =>
    new Map(
      network.criteria
        .map(({ name }) => [name, Number.parseFloat(parameters.get(`${prefix}.${name}`))])
        .filter(([, value]) => Number.isFinite(value)),
    );
  const named = new Set(parameters.getAll("by").filter((name) => criterionNamed(network, name)));
  const usualMode = network.criteria.length > 1 ? "tradeoffs" : "ranked";
  const mode = Object.hasOwn(ENDPOINTS, parameters.get("mode")) ? parameters.get("mode") : usualMode;
  const algorithm = parameters.get("algorithm");
  const detour = Number.parseFloat(parameters.get("detour"));
  const within = Number.parseFloat(parameters.get("within"));
  return {
    from: readPlace(parameters, "from"),
    to: readPlace(parameters, "to"),
    via: parameters.getAll("via").map(readPoint).filter(Boolean),
    within: within > 0 ? within : null,
    inwards: parameters.has("inwards"),
    ride: null,
    mode,
    algorithm: algorithmsFor(mode, network).includes(algorithm) ? algorithm : "auto",
    criteria: named.size ? [...named] : usualCriteria(network),
    weights: numbers("weight"),
    limits: numbers("limit"),
    ...readVehicle(parameters, network),
    detour: Number.isFinite(detour) && detour >= 0 && detourCriterion(network) ? detour : null,
    departAt: parameters.get("depart_at") ?? parameters.get("arrive_by") ?? "",
    byArrival: parameters.has("arrive_by") && isFeed(network),
    means: Object.hasOwn(MEANS, parameters.get("means")) ? parameters.get("means") : "foot",
  };
}

export function writeQuery(query, network) {
  const parameters = new URLSearchParams({ network: network.name, mode: query.mode });
  for (const end of ["from", "to"]) {
    const place = query[end];
    if (isPoint(place)) parameters.set(end, `${place.lat},${place.lon}`);
    else if (place !== null) parameters.set(`${end}_id`, place);
  }
  for (const { lat, lon } of query.via) parameters.append("via", `${lat},${lon}`);
  if (query.within !== null) parameters.set("within", query.within);
  if (query.inwards) parameters.set("inwards", "1");
  for (const name of query.criteria) parameters.append("by", name);
  for (const [name, weight] of query.weights) parameters.set(`weight.${name}`, weight);
  for (const [name, limit] of query.limits) parameters.set(`limit.${name}`, limit);
  writeVehicle(query, parameters);
  if (query.detour !== null) parameters.set("detour", query.detour);
  if (query.algorithm !== "auto") parameters.set("algorithm", query.algorithm);
  if (query.departAt) parameters.set(query.byArrival ? "arrive_by" : "depart_at", query.departAt);
  if (query.means !== "foot") parameters.set("means", query.means);
  return `?${parameters}`.replaceAll("%2C", ",").replaceAll("%3A", ":");
}

/** The criteria that decide the answer. Alternatives and Reach go by a single sum. */
export function deciding(query, network) {
  const chosen = query.criteria.map((name) => criterionNamed(network, name));
  if (!hasOneCriterion(query.mode)) return chosen;
  if (hasTimetable(network)) return [criterionNamed(network, "time")];
  return [[...chosen, ...network.criteria].find((each) => each.aggregate === "sum") ?? chosen[0]];
}

/** Whether to ask for the convex front, since the whole one would be slow and too large to read. */
export const isConvex = (query) =>
  query.criteria.length >= CONVEX_FROM_CRITERIA && query.algorithm === "auto";

export function requestOf(query, network) {
  const ends = endsOf(query).map((end) => [end, query[end]]);
  const body = { ...Object.fromEntries(ends), ...vehicleFields(query) };
  const [count, isReach] = [ROUTES_SHOWN[query.mode], query.mode === "reach"];
  if (query.via.length && !isReach) body.via = query.via;
  if (isReach) {
    const contour = (share) => Number((share * withinOf(query, network)).toPrecision(12));
    body.criterion = deciding(query, network)[0].name;
    body.contours = CONTOUR_SHARES.map(contour);
  } else if (query.mode === "ranked") {
    const weights = query.criteria.map((name) => [name, query.weights.get(name) ?? 0]);
    body.preferences = query.weights.size
      ? { weights: Object.fromEntries(weights) }
      : { order: query.criteria };
    body.max_routes = count;
  } else if (query.mode === "tradeoffs") {
    Object.assign(body, { criteria: query.criteria, max_routes: count });
    if (isConvex(query)) body.convex = true;
  } else {
    Object.assign(body, { criterion: deciding(query, network)[0].name, k: count });
  }
  if (query.algorithm !== "auto") body.algorithm = query.algorithm;
  if (query.limits.size || query.ride) {
    const side = (name) => (higherIsBetter(criterionNamed(network, name)) ? "min" : "max");
    const ridden = query.ride ? query.criteria.map((name) => [name, query.ride.costs[name]]) : [];
    const limits = [...ridden, ...query.limits].map(([name, value]) => [name, { [side(name)]: value }]);
    body.limits = Object.fromEntries(limits);
  }
  if (query.detour !== null && !isReach) {
    const { name } = detourCriterion(network);
    const limit = { ...body.limits?.[name], max_over_best: (100 + query.detour) / 100 };
    body.limits = { ...body.limits, [name]: limit };
  }
  const isJourney = isFeed(network) && !isReach;
  if (network.timezone && query.departAt) {
    body[isJourney && query.byArrival ? "arrive_by" : "depart_at"] = query.departAt;
  }
  if (isJourney) Object.assign(body, MEANS[query.means]);
  if (!isReach && (hasTimetable(network) || network.profile)) body.steps = true;
  if (!isReach && network.has_heights) body.elevation = true;
  return { path: `${networkPath(network)}/${ENDPOINTS[query.mode]}`, body };
}

/** Choose a trip to open with: the first of `trips` on the network, or two of its locations. */
export async function openingTrip(network, trips) {
  const [west, south, east, north] = network.bbox ?? [];
  const inside = (place) =>
    isPoint(place) &&
    west <= place.lon &&
    place.lon <= east &&
    south <= place.lat &&
    place.lat <= north;
  const fitting = trips.find((trip) => inside(trip.from) && inside(trip.to));
  const alwaysRuns = !hasTimetable(network) || network.name === setup.demoTimetable;
  if (fitting && alwaysRuns) return { from: fitting.from, to: fitting.to };

  const ride = hasTimetable(network) && (await firstRide(network));
  if (ride) return ride;

  const last = network.location_count - 1;
  const shares = last < SMALL_NETWORK ? [0, 1] : [0.3, 0.7];
  const [from, to] = await Promise.all(
    shares.map(async (share) => {
      const parameters = { limit: 1, offset: Math.max(0, Math.round(share * last)) };
      const [found] = (await ask(`${networkPath(network)}/locations`, { parameters })).locations;
      // A point snaps past a small component of the streets, which an id cannot.
      return found && network.profile ? { lat: found.lat, lon: found.lon } : (found?.id ?? null);
    }),
  );
  return { from, to };
}

/** A ride that is sure to run: along the first trip, on its next day or else its first. */
async function firstRide(network) {
  const parameters = { limit: STOPS_RIDDEN, geometry: "none" };
  const { arcs } = await ask(`${networkPath(network)}/arcs`, { parameters });
  const hops = arcs.filter((arc) => arc.departs && arc.trip && arc.trip === arcs[0].trip);
  if (!hops.length) return null;
  const { start = "", end = "9", days, added = [] } = hops[0].calendar;
  const today = new Date().toISOString().slice(0, 10);
  const from = start > today || (start && end < today) ? start : today;
  const week = WEEKDAYS.map((_, later) => new Date(Date.parse(from) + later * DAY_MS));
  const usual = week.find((day) => days.includes(WEEKDAYS[day.getUTCDay()]));
  const day = usual?.toISOString().slice(0, 10) ?? added.find((each) => each >= today) ?? added[0];
  const time = hops[0].departs < "24" ? hops[0].departs.slice(0, 5) : "23:59";
  const departAt = day ? `${day}T${time}` : "";
  return { from: hops[0].from, to: hops.at(-1).to, departAt };
}

function readPlace(parameters, end) {
  return readPoint(parameters.get(end) ?? "") ?? parameters.get(`${end}_id`);
}

function readPoint(text) {
  const [lat, lon] = text.split(",").map(Number.parseFloat);
  return Number.isFinite(lat + lon) ? { lat, lon } : null;
}

function usualCriteria(network) {
  const [first, ...others] = network.criteria.map(({ name }) => name);
  const second = TRADED_FOR_TIME.find((name) => others.includes(name)) ?? others[0];
  return second === undefined ? [first] : [first, second];
}
