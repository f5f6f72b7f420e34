// When a change holds. The operator types and reads times in the network's zone, not the browser's.

import { find } from "./dom.js";

/** The fields of an update that say when it holds and why, as the operator has filled them in. */
export function readTiming(zone) {
  const { starts_at, expires_at, during, note } = find("#timing").elements;
  const given = {
    starts_at: starts_at.value && withOffset(starts_at.value, zone),
    expires_at: expires_at.value && withOffset(expires_at.value, zone),
    during: during.value.trim(),
    note: note.value.trim(),
  };
  return Object.fromEntries(Object.entries(given).filter(([, value]) => value));
}

export function describePeriod({ starts_at, expires_at, during, in_force }, zone) {
  const style = { timeZone: zone, dateStyle: "medium", timeStyle: "short" };
  const shown = (moment) => new Date(moment).toLocaleString(undefined, style);
  const parts = [
    in_force && "now",
    during,
    starts_at && new Date(starts_at) > new Date() && `from ${shown(starts_at)}`,
    expires_at ? `until ${shown(expires_at)}` : "with no end",
  ];
  return parts.filter(Boolean).join(", ");
}

/** Turn a time on a zone's clocks into one with its offset. */
function withOffset(local, zone) {
  const offsetAt = (moment) => {
    const format = new Intl.DateTimeFormat("en", { timeZone: zone, timeZoneName: "longOffset" });
    return format.format(new Date(moment)).split("GMT")[1] || "Z";
  };
  // The first guess can lie on the other side of a change of the clocks.
  return local + offsetAt(local + offsetAt(`${local}Z`));
}
