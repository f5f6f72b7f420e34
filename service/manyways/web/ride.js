// A recorded ride: a GPX file that is dropped on the page or chosen, and matched to the streets.

import { ask, networkPath, Problem } from "./api.js";
import { find } from "./dom.js";

/** A ride whose ends are nearer than this share of its length is compared through two stops. */
const ROUND_TRIP_SHARE = 0.25;

/** Call `take` with each file that the user drops or chooses. */
export function onRideFile(take) {
  const input = find("#ride input");
  const hasFile = (event) => event.dataTransfer.types.includes("Files");
  input.onchange = () => {
    const [file] = input.files;
    input.value = ""; // So that the same file can be chosen again.
    if (file) take(file);
  };
  addEventListener("dragover", (event) => {
    if (!hasFile(event)) return;
    event.preventDefault();
    document.body.classList.add("dropping");
  });
  addEventListener("dragleave", () => document.body.classList.remove("dropping"));
  addEventListener("drop", (event) => {
    if (!hasFile(event)) return;
    event.preventDefault();
    document.body.classList.remove("dropping");
    take(event.dataTransfer.files[0]);
  });
}

/** Match a file, and return the parts of a query that compare its longest stretch with others. */
export async function matchRide(file, network, signal) {
  const parameters = { steps: Boolean(network.profile), elevation: Boolean(network.has_heights) };
  const path = `${networkPath(network)}/match`;
  const { routes, warnings } = await ask(path, { parameters, body: file, signal });
  if (!routes.length) throw new Problem("No route on this network fits that ride.");
  const size = ({ points: [first, last] }) => last - first;
  const ride = routes.reduce((longest, route) => (size(route) > size(longest) ? route : longest));
  const line = L.GeoJSON.coordsToLatLngs(ride.geometry.coordinates);
  const metres = line.slice(1).reduce((sum, point, before) => sum + point.distanceTo(line[before]), 0);
  const isRound = line[0].distanceTo(line.at(-1)) < ROUND_TRIP_SHARE * metres;
  const [from, to, ...via] = [0, 1, ...(isRound ? [1 / 3, 2 / 3] : [])]
    .map((share) => line[Math.round(share * (line.length - 1))])
    .map(({ lat, lng }) => ({ lat: Number(lat.toFixed(7)), lon: Number(lng.toFixed(7)) }));
  if (routes.length > 1) warnings.push(`This is the longest of ${routes.length} unbroken stretches.`);
  return { from, to, via, mode: "tradeoffs", ride: { ...ride, warnings } };
}
