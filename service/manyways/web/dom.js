// Making elements. Text only ever enters the page as text nodes, so no name can become markup.

export const find = (selector) => document.querySelector(selector);

/** Make an element. `onclick` and its like are listeners, and `--name` is a CSS property. */
export function html(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function button(label, onclick, attributes) {
  return html("button", { type: "button", onclick, ...attributes }, label);
}

/** Replace an element's children. The focus passes to the new one with the same `data-key`. */
export function refill(parent, ...children) {
  const key = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  parent.replaceChildren(...present(children));
  if (key) parent.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value === undefined || value === null) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name.startsWith("--")) element.style.setProperty(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** What the service has put into the page: the demo trip, the tiles and the algorithms. */
export const setup = JSON.parse(document.body.dataset.setup);
