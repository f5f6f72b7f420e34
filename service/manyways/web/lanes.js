// Routes that share a street run side by side in it, as on a transit map, so that none is hidden.

const LANE_PX = 4.5;
const SMOOTHING_PX = 1.5;
const SHORTEST_PX = 5;

/**
 * Cut each line into runs that the same lines share. A run has its `points`, and the `lane` of
 * this line in it, counted from the middle.
 */
export function sharedRuns(lines) {
  const users = new Map();
  const keyOf = (line, end) => `${line[end - 1]} ${line[end]}`;
  lines.forEach((line, number) => {
    for (let end = 1; end < line.length; end++) {
      users.set(keyOf(line, end), [...(users.get(keyOf(line, end)) ?? []), number]);
    }
  });
  return lines.map((line, number) => {
    const runs = [];
    for (let end = 1; end < line.length; end++) {
      const sharing = users.get(keyOf(line, end));
      if (runs.at(-1)?.sharing !== String(sharing)) {
        const lane = sharing.indexOf(number) - (sharing.length - 1) / 2;
        runs.push({ sharing: String(sharing), lane, points: [line[end - 1]] });
      }
      runs.at(-1).points.push(line[end]);
    }
    return runs;
  });
}

/** The line of some runs at the map's present zoom, with each run moved into its lane. */
export function inLanes(runs, map) {
  const shifted = runs.flatMap(({ points, lane }) => {
    const pixels = L.LineUtil.simplify(
      points.map((point) => map.project(point)),
      SMOOTHING_PX,
    );
    return offset(withoutStubs(pixels), lane * LANE_PX);
  });
  return withoutSpikes(shifted).map((point) => map.unproject(point));
}

/** A segment that is shorter than the offset would turn inside out. */
function withoutStubs(points) {
  const kept = [points[0]];
  for (const point of points.slice(1)) {
    if (point.distanceTo(kept.at(-1)) >= SHORTEST_PX) kept.push(point);
  }
  return kept;
}

function offset(points, pixels) {
  if (points.length < 2) return [];
  const normals = points.slice(1).map((point, before) => {
    const { x, y } = point.subtract(points[before]).divideBy(point.distanceTo(points[before]));
    return L.point(-y, x);
  });
  return points.map((point, position) => {
    const before = normals[position - 1] ?? normals[0];
    const after = normals[position] ?? before;
    const mitre = Math.max(1 + before.x * after.x + before.y * after.y, 0.7);
    return point.add(before.add(after).multiplyBy(pixels / mitre));
  });
}

/** Where lanes change at a corner, a line overshoots and doubles back. */
function withoutSpikes(points) {
  const kept = [];
  for (const point of points) {
    while (kept.length > 1) {
      const [arriving, leaving] = [kept.at(-1).subtract(kept.at(-2)), point.subtract(kept.at(-1))];
      const short =
        Math.min(...[arriving, leaving].map(({ x, y }) => Math.hypot(x, y))) < 3 * LANE_PX;
      if (!short || arriving.x * leaving.x + arriving.y * leaving.y > 0) break;
      kept.pop();
    }
    kept.push(point);
  }
  return kept;
}
