// The legs of a journey: as a list in its card, and as lines in their own colours on the map.

import { html } from "./dom.js";
import { amount, capitalised, clock, distance, duration } from "./units.js";

const isRide = (leg) => "trip" in leg;

/** The colour of a leg's line, as a style. A feed is not trusted to give a colour. */
export const paintOf = ({ color }) => (/^[0-9a-f]{6}$/i.test(color) ? { "--leg": `#${color}` } : {});

export function legList(legs, network) {
  const fare = network.criteria.find(({ name }) => name === "fare");
  return html("ol", { class: "legs", "aria-label": "Legs" }, legs.map((each) => leg(each, fare)));
}

/** The line of each leg that has one, with the class to draw it in. */
export const legLines = ({ legs = [] }) =>
  legs
    .filter((each) => each.geometry)
    .map((each) => ({
      line: each.geometry.coordinates.map(([lon, lat]) => [lat, lon]),
      className: isRide(each) ? "leg" : "leg way",
      paint: paintOf(each),
    }));

function leg(each, fare) {
  const stop = (moment, place, otherwise, delay) =>
    html("p", {}, html("time", {}, clock(moment)), place.name ?? place.location ?? otherwise, lateness(delay));
  const means = [capitalised(each.mode), each.line, each.headsign && `towards ${each.headsign}`];
  const facts = [
    each.stays_aboard && "Stay aboard",
    means.filter(Boolean).join(" "),
    each.distance_m > 0 && distance(each.distance_m),
    duration(each.duration_s),
    each.fare === null && "fare unknown",
    each.fare > 0 && `pay ${amount(fare, each.fare)}`,
    each.fare === 0 && "nothing to pay",
  ];
  return html(
    "li",
    { class: isRide(each) ? null : "walk", ...paintOf(each) },
    stop(each.departs_at, each.from, "Start", each.delay_s),
    html("p", { class: "note" }, facts.filter(Boolean).join(", ")),
    (each.alerts ?? []).map((alert) => html("p", { class: "note alert" }, alert.header ?? alert.description)),
    stop(each.arrives_at, each.to, "Destination", each.arrival_delay_s),
  );
}

function lateness(seconds) {
  if (typeof seconds !== "number") return null;
  if (Math.abs(seconds) < 60) return html("span", { class: "delay" }, "on time");
  const minutes = Math.round(Math.abs(seconds) / 60);
  return html("span", { class: "delay off" }, `${minutes} min ${seconds > 0 ? "late" : "early"}`);
}
