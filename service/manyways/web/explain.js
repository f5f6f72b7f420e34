// An answer in words: a headline, and for each route a title and why it stands where it does.

import { paint } from "./colours.js";
import { criterionNamed, deciding, isConvex } from "./query.js";
import {
  amount,
  capitalised,
  counted,
  decimal,
  distance,
  higherIsBetter,
  isDuration,
} from "./units.js";

const SUPERLATIVES = new Map(
  Object.entries({
    time: "Quickest",
    distance: "Shortest",
    length: "Shortest",
    fare: "Cheapest",
    transfers: "Fewest transfers",
    stairs: "Fewest stairs",
  }),
);
const NO_ROUTE = {
  unreachable: "No route gets there",
  limits: "No route keeps your limits",
  timeout: "The search ran out of time",
};
const FALLBACKS_OF_A_KIND = 2;
const CLEAR_LEAD = 0.01;
const list = (phrases) => new Intl.ListFormat("en-GB").format(phrases);

/** Return the headline, its `detail`, the routes with their words, and the one to show first. */
export function explain(answer, query, network) {
  const criteria = deciding(query, network);
  const [first] = network.criteria;
  let worthShowing = answer.reason ? closest(answer.routes) : answer.routes;
  if (query.ride) {
    const beats = (route) => criteria.some((each) => isClearlyBetter(route, query.ride, each));
    worthShowing = [query.ride, ...answer.routes.filter((route) => route.id !== query.ride.id && beats(route))];
  }
  const routes = worthShowing.map((route, position) => ({
    ...route,
    number: position + 1,
    paint: paint(position, worthShowing.length),
    caption: amount(first, route.costs[first.name]),
  }));
  const usual = answer.reason ? fallback : { ranked, tradeoffs, alternatives }[query.mode];
  const tell = query.ride ? besideTheRide : usual;
  return { routes, favourite: routes[0], ...tell({ answer, routes, criteria, network, query }) };
}

function closest(routes) {
  const arriving = (wanted) => routes.filter((route) => route.reaches_destination === wanted);
  return [false, true].flatMap((wanted) => arriving(wanted).slice(0, FALLBACKS_OF_A_KIND));
}

function tradeoffs({ answer, routes, criteria, query }) {
  const [first] = routes;
  const favourite = mostBalanced(
    routes.filter((route) => !route.picked),
    criteria,
  );
  const other = favourite === first ? routes.at(-1) : favourite;
  for (const route of routes) {
    const wins = criteria.filter((each) => route.tags.includes(`best ${each.name}`));
    const rival = route === first ? other : first;
    const middling = route === favourite ? "Balanced" : (byWayOf(route, routes) ?? "In between");
    route.title = wins.length ? superlative(wins) : middling;
    route.why = route === rival ? "No route is better." : contrast(route, rival, criteria);
  }
  if (answer.front.length === 1) {
    const headline = `One route is best for ${list(criteria.map((each) => each.name))}`;
    return { headline, detail: "For a choice, add a criterion or move an end." };
  }
  const { gains, losses } = differences(other, first, criteria);
  const all = counted(answer.front.length, "best trade-off");
  const whole = isConvex(query) ? "For any weights, one is about right among" : "This trip has";
  const found = answer.complete ? whole : "The search was cut short at";
  const detail = `That is route ${other.number} against route 1. ${found} ${all}; pick any in the plot.`;
  return { favourite, headline: capitalised(`${gains} for ${losses}`), detail };
}

function ranked({ answer, routes, criteria }) {
  const [first, second] = routes;
  for (const route of routes) {
    const rival = route === first ? second : routes[route.number - 2];
    const wins = criteria.filter((each) =>
      routes.every((other) => other === route || lead(route, other, each) > 0),
    );
    const title = wins.length ? superlative(wins) : (byWayOf(route, routes) ?? "Runner-up");
    route.title = route === first ? "Best match" : title;
    route.why = rival ? standing(route, rival, criteria) : "The only route that was found.";
  }
  const shares = Object.entries(answer.weights).map(
    ([name, weight]) => `${name} ${Math.round(weight * 100)}%`,
  );
  const headline = second ? `${routes.length} routes, ranked for you` : "One route stands out";
  return { headline, detail: `Weighing ${list(shares)}.` };
}

function alternatives({ routes, criteria }) {
  for (const route of routes) {
    route.title = route.summary ? `Along ${route.summary}` : `Route ${route.number}`;
    route.why = `${superlative(criteria)} of all.`;
    if (route.number > 1) {
      const { losses } = differences(route, routes[0], criteria);
      const price = capitalised(losses || "nothing extra");
      route.why = `${price}. Shares at most ${Math.round(route.overlap * 100)}% with a route above.`;
    }
  }
  if (routes.length === 1) {
    return { headline: "One good way", detail: "Any other is much the same, or a long way round." };
  }
  const headline = `${routes.length} ways that really differ`;
  return { headline, detail: `In order of ${criteria[0].name}.` };
}

function besideTheRide({ routes: [ride, ...better], criteria }) {
  ride.title = ride.caption = "Your ride";
  ride.why = `Matched to the streets with ${Math.round(ride.confidence * 100)}% confidence.`;
  for (const route of better) {
    const wins = criteria.filter((each) => route.tags.includes(`best ${each.name}`));
    route.title = wins.length ? superlative(wins) : (byWayOf(route, better) ?? "In between");
    route.why = `Against your ride: ${differences(route, ride, criteria).gains}.`;
  }
  const names = list(criteria.map((each) => each.name));
  if (!better.length) {
    return { headline: "No route beats your ride", detail: `None is better for ${names} at once.` };
  }
  const favourite = mostBalanced(better, criteria);
  const headline = capitalised(differences(favourite, ride, criteria).gains);
  const detail = `That is route ${favourite.number} against your ride. None shown is worse for ${names}.`;
  return { favourite, headline, detail };
}

const isClearlyBetter = (route, rival, criterion) =>
  lead(route, rival, criterion) > CLEAR_LEAD * rival.costs[criterion.name];

function fallback({ answer, routes, network }) {
  for (const route of routes) {
    route.fallsShort = true;
    if (route.reaches_destination) {
      route.title = `Breaks your limit on ${list(route.violations.map((each) => each.criterion))}`;
      const broken = route.violations.map(({ criterion, value, limit }) => {
        const [has, allowed] = [value, limit].map((each) =>
          amount(criterionNamed(network, criterion), each),
        );
        return `${criterion} is ${has}, ${value > limit ? "over" : "under"} the limit of ${allowed}`;
      });
      route.why = `It gets there, but ${list(broken)}.`;
    } else {
      route.caption = route.gap_m === null ? "short" : `${distance(route.gap_m)} short`;
      route.title = `Stops ${route.caption}`;
      const end = route.gap_m === null ? `at ${route.ends_at}` : "near the destination";
      route.why = `It ${answer.reason === "limits" ? "keeps your limits, and " : ""}ends ${end}.`;
    }
  }
  const kinds = routes.map((route) => (route.reaches_destination ? "break a limit" : "stop short"));
  const detail = routes.length ? `The closest routes ${[...new Set(kinds)].join(" or ")}.` : "";
  return { headline: NO_ROUTE[answer.reason] ?? "No route was found", detail };
}

function superlative(criteria) {
  const words = criteria.map((each, position) => {
    const usual = `${higherIsBetter(each) ? "Best" : "Least"} ${each.name}`;
    const word = SUPERLATIVES.get(each.name) ?? usual;
    return position ? word.charAt(0).toLowerCase() + word.slice(1) : word;
  });
  return list(words);
}

/** Name a route by its lines, or by the street that most sets it apart from the others. */
function byWayOf(route, routes) {
  const lines = (route.legs ?? []).map((leg) => leg.line).filter(Boolean);
  if (lines.length) return `By ${lines.join(", then ")}`;
  const metresOn = (name, { steps = [] }) =>
    steps.reduce((sum, step) => sum + (step.name === name ? step.distance_m : 0), 0);
  const own = (name) =>
    metresOn(name, route) -
    Math.max(...routes.map((other) => (other === route ? 0 : metresOn(name, other))));
  const names = new Set((route.steps ?? []).map((step) => step.name).filter(Boolean));
  const [street] = [...names].sort((one, other) => own(other) - own(one));
  return street && own(street) > 0 ? `Along ${street}` : null;
}

/** By how much `route` is better than `rival`. */
function lead(route, rival, criterion) {
  const excess = route.costs[criterion.name] - rival.costs[criterion.name];
  return higherIsBetter(criterion) ? excess : -excess;
}

/** The route nearest to being best at everything. */
function mostBalanced(routes, criteria) {
  const regret = (route) =>
    Math.hypot(
      ...criteria.map((each) => {
        const leads = routes.map((other) => lead(route, other, each));
        return Math.min(...leads) / (Math.max(...leads) - Math.min(...leads) || 1);
      }),
    );
  return routes.reduce((best, route) => (regret(route) < regret(best) ? route : best));
}

function differences(route, rival, criteria) {
  const phrases = (sign) =>
    list(
      criteria
        .filter((each) => Math.sign(lead(route, rival, each)) === sign)
        .map((each) => difference(each, route.costs[each.name], rival.costs[each.name])),
    );
  return { gains: phrases(1), losses: phrases(-1) };
}

function difference(criterion, value, base) {
  const { name, unit, aggregate } = criterion;
  if (aggregate !== "sum") {
    return `${name} ${amount(criterion, value)} instead of ${amount(criterion, base)}`;
  }
  if (value === 0) return `no ${name}`;
  const gap = Math.abs(value - base);
  if (name === "transfers") return counted(gap, `${value > base ? "more" : "fewer"} transfer`);
  if (name === "time" && isDuration(criterion)) {
    return `${amount(criterion, gap)} ${value > base ? "extra" : "saved"}`;
  }
  // A bare number means little by itself, and so do metres of anything but distance.
  const abstract = !unit || (unit === "m" && name !== "distance");
  const percent = abstract && base > 0 && Math.round((gap / base) * 100);
  if (percent >= 100 && value > base) return `${decimal(value / base, 1)}× the ${name}`;
  const size = percent && percent < 100 ? `${percent}%` : amount(criterion, gap);
  return `${size} ${value > base ? "more" : "less"} ${name}`;
}

function contrast(route, rival, criteria) {
  const { gains, losses } = differences(route, rival, criteria);
  return `Against route ${rival.number}: ${gains} for ${losses}.`;
}

function standing(route, rival, criteria) {
  const { gains, losses } = differences(route, rival, criteria);
  if (!gains && !losses) return `Ties with route ${rival.number}.`;
  const above = route.number < rival.number;
  const [decisive, outweighed] = above ? [gains, losses] : [losses, gains];
  const reason = [decisive, outweighed].filter(Boolean).join(" outweighs ");
  return `${above ? "Above" : "Below"} route ${rival.number}: ${reason}.`;
}
