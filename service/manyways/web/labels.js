// Where each route's label goes: on its line, covering as little else as it can.

const SAMPLES = 80;
const BADGE_PX = 13;
const HEIGHT_PX = 26;
const OVER_A_LABEL = 1000;

/**
 * Return for each line, in pixels, a point `at` which its badge sits, and the `side` to which the
 * rest of the label reaches for `width`. `pins` are points to keep clear of.
 */
export function placeLabels(lines, pins, width) {
  const samples = lines.map(spread);
  const taken = pins.map((pin) => L.bounds(pin.subtract([24, 24]), pin.add([24, 24])));
  return samples.map((own) => {
    const others = samples.filter((each) => each !== own).flat();
    const places = own.flatMap((at, position) =>
      [1, -1].map((side) => {
        const corners = [
          [-side * BADGE_PX, -HEIGHT_PX / 2],
          [side * width, HEIGHT_PX / 2],
        ];
        const box = L.bounds(corners.map((corner) => at.add(corner)));
        const covered = (points) => points.filter((point) => box.contains(point)).length;
        const clashes = taken.filter((other) => other.intersects(box)).length;
        const offCentre = Math.abs(position / SAMPLES - 0.5);
        const harm = clashes * OVER_A_LABEL + 3 * covered(others) + covered(own) + offCentre;
        return { at, side, box, harm };
      }),
    );
    const best = places.reduce((one, other) => (other.harm < one.harm ? other : one));
    taken.push(L.bounds(best.box.min.subtract([6, 6]), best.box.max.add([6, 6])));
    return best;
  });
}

/** Points at even distances along a line. */
function spread(line) {
  const lengths = line.slice(1).map((point, before) => point.distanceTo(line[before]));
  const step = lengths.reduce((sum, length) => sum + length, 0) / SAMPLES;
  if (!step) return [line[0]];
  const points = [];
  let ahead = step / 2;
  lengths.forEach((length, before) => {
    const along = line[before + 1].subtract(line[before]);
    for (; ahead < length; ahead += step)
      points.push(line[before].add(along.multiplyBy(ahead / length)));
    ahead -= length;
  });
  return points;
}
