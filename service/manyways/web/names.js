// The names of streets and places on the canvas, wherever they fit and do not collide.

const CELL_PX = 14;
const STRAY_PX = 5;
const MAX_NAMES = 400;

/** `lines` and `places` are in pixels, the most important first. */
export function drawNames(pen, lines, places, size) {
  const taken = new Set();
  const visible = ({ x, y }) => x > 0 && y > 0 && x < size.x && y < size.y;
  pen.font = `500 10.5px ${getComputedStyle(document.body).fontFamily}`;
  [pen.textAlign, pen.textBaseline, pen.strokeStyle] = ["center", "middle", "#fff"];

  places = places.filter(({ point }) => visible(point));
  [pen.fillStyle, pen.lineWidth] = ["#8b94a3", 2];
  for (const { point } of places) {
    pen.beginPath();
    pen.arc(point.x, point.y, 3, 0, 2 * Math.PI);
    pen.stroke();
    pen.fill();
  }

  [pen.fillStyle, pen.lineWidth] = ["#667080", 3];
  for (const { name, point } of places) {
    if (!name) continue;
    write(pen, taken, name, point.add([pen.measureText(name).width / 2 + 10, -7]), L.point(1, 0));
  }
  const streets = new Map();
  for (const { arc, points } of lines.filter((line) => visible(line.points[0]))) {
    if (!streets.has(arc.name)) streets.set(arc.name, []);
    streets.get(arc.name).push(points);
  }
  for (const [name, parts] of [...streets].slice(0, MAX_NAMES)) {
    const { middle, along, length } = straightStretch(parts);
    if (length > pen.measureText(name).width + 16) write(pen, taken, name, middle, along);
  }
}

/** How far a street runs straight on from its longest segment. */
function straightStretch(parts) {
  let [origin, along, longest] = [parts[0][0], L.point(1, 0), 0];
  for (const points of parts) {
    for (let end = 1; end < points.length; end++) {
      const length = points[end].distanceTo(points[end - 1]);
      if (length <= longest) continue;
      [origin, longest] = [points[end], length];
      along = origin.subtract(points[end - 1]).divideBy(length);
    }
  }
  if (along.x < 0) along = along.multiplyBy(-1);
  const spans = parts
    .flatMap((points) => points.slice(1).map((point, before) => [points[before], point]))
    .map((ends) => ends.map((point) => point.subtract(origin)))
    .filter((ends) => ends.every(({ x, y }) => Math.abs(x * along.y - y * along.x) < STRAY_PX))
    .map((ends) =>
      ends.map(({ x, y }) => x * along.x + y * along.y).sort((one, other) => one - other),
    )
    .sort((one, other) => one[0] - other[0]);
  let [start, end] = spans[0] ?? [0, 0];
  for (const [from, to] of spans) {
    if (from > end + CELL_PX && end >= 0) break;
    if (from > end + CELL_PX) start = from;
    end = Math.max(end, to);
  }
  return { middle: origin.add(along.multiplyBy((start + end) / 2)), along, length: end - start };
}

function write(pen, taken, text, middle, along) {
  const half = pen.measureText(text).width / 2 + CELL_PX / 2;
  const cells = [];
  for (let reach = -half; reach <= half; reach += CELL_PX / 2) {
    cells.push(middle.add(along.multiplyBy(reach)).divideBy(CELL_PX).floor());
  }
  if (cells.some(({ x, y }) => taken.has(`${x} ${y}`))) return;
  for (const { x, y } of cells) {
    for (const beside of [-1, 0, 1]) taken.add(`${x + beside} ${y}`).add(`${x} ${y + beside}`);
  }
  pen.save();
  pen.transform(along.x, along.y, -along.y, along.x, middle.x, middle.y);
  pen.strokeText(text, 0, 0);
  pen.fillText(text, 0, 0);
  pen.restore();
}
