// A route's elevation profile, as a small chart with what it climbs and descends.

import { html, svg } from "./dom.js";
import { distance } from "./units.js";

const [WIDTH, HEIGHT] = [320, 64];
const LEAST_RANGE_M = 20; // A flat route should look flat.

export function elevationChart({ elevation }) {
  if (!elevation) return null;
  const heights = elevation.map(([, height]) => height);
  const low = heights.reduce((one, other) => Math.min(one, other));
  const high = heights.reduce((one, other) => Math.max(one, other));
  const [length, range] = [elevation.at(-1)[0], Math.max(high - low, LEAST_RANGE_M)];
  const points = elevation.map(([along, height]) => [
    (along / (length || 1)) * WIDTH,
    (HEIGHT - 2) * (1 - (0.9 * (height - low)) / range - 0.1) + 1,
  ]);
  const up = heights.reduce((sum, height, at) => sum + Math.max(height - heights[at - 1] || 0, 0), 0);
  const down = up - (heights.at(-1) - heights[0]);
  const [lowest, highest, climb, descent] = [low, high, up, down].map(Math.round);
  const caption = `${climb} m up and ${descent} m down in ${distance(length)}, between ${lowest} and ${highest} m`;
  return html(
    "figure",
    { class: "elevation" },
    svg(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": "Elevation profile" },
      svg("polygon", { points: [[0, HEIGHT], ...points, [WIDTH, HEIGHT]].join(" ") }),
      svg("polyline", { points: points.join(" ") }),
    ),
    html("figcaption", { class: "note" }, caption),
  );
}
