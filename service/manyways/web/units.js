// A criterion's values as people say them.

const SECONDS = new Map(Object.entries({ ms: 0.001, s: 1, min: 60, h: 3600 }));

export const higherIsBetter = (criterion) => criterion.aggregate === "min";

export const isDuration = (criterion) => SECONDS.has(criterion.unit);

export const valueOfSeconds = (criterion, seconds) => seconds / SECONDS.get(criterion.unit);

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const counted = (count, noun) => `${decimal(count)} ${noun}${count === 1 ? "" : "s"}`;

export function decimal(value, digits = 0) {
  return value.toLocaleString("en", { maximumFractionDigits: digits });
}

export function amount(criterion, value) {
  const { unit, decimals } = criterion;
  if (value === undefined) return "unknown";
  if (isDuration(criterion)) return duration(value * SECONDS.get(unit));
  if (unit === "m") return distance(value);
  if (unit === "l" && value < 1) return unbroken(decimal(value * 1000), "ml");
  if (Intl.supportedValuesOf("currency").includes(unit)) {
    return value.toLocaleString("en", { style: "currency", currency: unit });
  }
  const digits = value >= 1000 ? 0 : value >= 1 ? Math.min(decimals, 2) : decimals;
  return unbroken(decimal(value, digits), unit);
}

export function duration(seconds) {
  if (seconds < 59.5) return unbroken(decimal(seconds, seconds < 10 ? 1 : 0), "s");
  const [whole, large, small] =
    seconds < 3599.5 ? [Math.round(seconds), "min", "s"] : [Math.round(seconds / 60), "h", "min"];
  return unbroken(Math.floor(whole / 60), large, whole % 60 && unbroken(whole % 60, small));
}

export function distance(metres) {
  if (metres < 999.5) return unbroken(decimal(metres), "m");
  return unbroken(decimal(metres / 1000, metres < 10_000 ? 2 : 1), "km");
}

export const milliseconds = (count) => unbroken(decimal(count, count < 10 ? 1 : 0), "ms");

const unbroken = (...words) => words.filter(Boolean).join("\u00a0");

/** The unit in which a limit is typed and an axis is marked, and its size in the criterion's. */
export function handyUnit({ name, unit }) {
  if (unit === "s") return { label: "min", size: 60 };
  if (unit === "m" && name === "distance") return { label: "km", size: 1000 };
  return { label: unit ?? "", size: 1 };
}

/** The time of day in an ISO 8601 text, which is already in the network's zone. */
export const clock = (moment) => moment.slice(11, 16);
