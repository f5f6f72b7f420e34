// An answer in words: a headline, and for each route a title and why it stands where it does.

import { paint } from "./colours.js";
import { criterionNamed, deciding } from "./query.js";
import { amount, counted, distance, higherIsBetter, isDuration } from "./units.js";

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
const list = (phrases) => new Intl.ListFormat("en-GB").format(phrases);

/** Return the headline, its `detail`, the routes with their words, and the one to show first. */
export function explain(answer, query, network) {
  const criteria = deciding(query, network);
  const routes = answer.routes.map((route, position) => ({
    ...route,
    number: position + 1,
    paint: paint(position, answer.routes.length),
  }));
  const tell = answer.reason ? fallback : { ranked, tradeoffs, alternatives }[query.mode];
  return { routes, criteria, favourite: routes[0], ...tell({ answer, routes, criteria, network }) };
}

function tradeoffs({ answer, routes, criteria }) {
  const [first] = routes;
  const favourite = mostBalanced(routes, criteria);
  for (const route of routes) {
    const wins = criteria.filter((each) => route.tags.includes(`best ${each.name}`));
    const rival = route === first ? routes.at(-1) : first;
    route.title = wins.length ? superlative(wins) : route === favourite ? "Balanced" : "In between";
    route.why = route === rival ? "No route is better." : contrast(route, rival, criteria);
  }
  if (answer.front.length === 1) {
    const headline = `One route is best for ${list(criteria.map((each) => each.name))}`;
    return { headline, detail: "Add a criterion, or move an end, to see a trade-off." };
  }
  const other = favourite === first ? routes.at(-1) : favourite;
  const { gains, losses } = differences(other, first, criteria);
  const headline = `${counted(answer.front.length, "route")}, each the best at its price`;
  return { favourite, headline, detail: `Route ${other.number} gives you ${gains} for ${losses}.` };
}

function ranked({ answer, routes, criteria }) {
  const [first, second] = routes;
  for (const route of routes) {
    const rival = route === first ? second : routes[route.number - 2];
    const wins = criteria.filter((each) => routes.every((other) => lead(route, other, each) >= 0));
    route.title = route === first ? "Best match" : wins.length ? superlative(wins) : "Runner-up";
    route.why = rival ? standing(route, rival, criteria) : "The only route that was found.";
  }
  const shares = Object.entries(answer.weights).map(
    ([name, weight]) => `${name} ${Math.round(weight * 100)}%`,
  );
  const headline = `${counted(routes.length, "route")}, ranked for you`;
  return { headline, detail: `Weighing ${list(shares)}.` };
}

function alternatives({ routes, criteria }) {
  for (const route of routes) {
    route.title = route.summary ? `Via ${route.summary}` : `Route ${route.number}`;
    route.why = `${superlative(criteria)} of all.`;
    if (route.number > 1) {
      const { losses } = differences(route, routes[0], criteria);
      const price = losses ? `${losses} than route 1` : "As good as route 1";
      route.why = `${price}; shares at most ${Math.round(route.overlap * 100)}% with those above.`;
    }
  }
  const headline = routes.length > 1 ? `${routes.length} ways that really differ` : "One good way";
  return { headline, detail: `In order of ${criteria[0].name}.` };
}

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
      route.title = route.gap_m === null ? "Stops short" : `Stops ${distance(route.gap_m)} short`;
      const end = route.gap_m === null ? `at ${route.ends_at}` : "near the destination";
      route.why = `It ${answer.reason === "limits" ? "keeps your limits, and " : ""}ends ${end}.`;
    }
  }
  const detail = routes.length ? "These come closest." : "";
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
  const percent = Math.round((gap / base) * 100);
  const relative = unit === "m" && name !== "distance" && percent > 0 && percent < 100;
  const size = relative ? `${percent}%` : amount(criterion, gap);
  const plainTime = name === "time" && isDuration(criterion);
  return `${size} ${value > base ? "more" : "less"}${plainTime ? "" : ` ${name}`}`;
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
