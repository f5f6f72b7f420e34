// The routes' colours. They run from dark to light, so their order survives any colour blindness,
// and each route also carries its number.

const RAMP = [
  [43, 26, 156],
  [128, 30, 176],
  [201, 57, 128],
  [238, 108, 66],
  [247, 173, 34],
];
const DARK_TEXT_FROM = 0.6;

/** The CSS properties of the route at `position` among `count`. */
export function paint(position, count) {
  const share = position / Math.max(count - 1, 1.25);
  const along = share * (RAMP.length - 1);
  const [low, high] = [RAMP[Math.floor(along)], RAMP[Math.ceil(along)]];
  const mixed = low.map((part, channel) => Math.round(part + (high[channel] - part) * (along % 1)));
  return {
    "--route": `rgb(${mixed.join(" ")})`,
    "--on-route": share < DARK_TEXT_FROM ? "#fff" : "#171a26",
  };
}
