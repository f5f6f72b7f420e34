// The part of the form, of the address and of the request that is about the vehicle and what to avoid.

import { button, find, html, refill } from "./dom.js";
import { capitalised } from "./units.js";

const SIZES = new Map([
  ["height_m", ["Height", "m"]],
  ["width_m", ["Width", "m"]],
  ["length_m", ["Length", "m"]],
  ["weight_t", ["Weight", "t"]],
]);
const PLURALS = {
  ferry: "ferries",
  toll: "tolls",
  motorway: "motorways",
  tunnel: "tunnels",
  ford: "fords",
};

const spoken = (feature) => PLURALS[feature] ?? feature;

/** Read `avoid`, a list of features, and `vehicle`, a Map by size. Only what the network has counts. */
export function readVehicle(parameters, network) {
  const sizes = [...SIZES.keys()].map((size) => [size, Number.parseFloat(parameters.get(size))]);
  return {
    avoid: (network.features ?? []).filter((name) => parameters.getAll("avoid").includes(name)),
    vehicle: new Map(network.vehicle ? sizes.filter(([, value]) => Number.isFinite(value)) : []),
  };
}

export function writeVehicle({ avoid, vehicle }, parameters) {
  for (const feature of avoid) parameters.append("avoid", feature);
  for (const [size, value] of vehicle) parameters.set(size, value);
}

export const vehicleFields = ({ avoid, vehicle }) => ({
  ...(avoid.length && { avoid: { features: avoid } }),
  ...(vehicle.size && { vehicle: Object.fromEntries(vehicle) }),
});

export class VehicleControls {
  #change;
  #network;
  #query;

  constructor(change) {
    this.#change = change;
  }

  show(query, network) {
    const features = network.features ?? [];
    this.#query = query;
    if (network !== this.#network) {
      this.#network = network;
      find("#vehicle").hidden = !network.vehicle && !features.length;
      find("#vehicle summary span").textContent = network.vehicle ? "Vehicle and avoid" : "Avoid";
      const sizes = network.vehicle ? [...SIZES.keys()] : [];
      refill(find("#sizes"), ...sizes.map((size) => this.#size(size)));
    }
    refill(find("#avoid"), ...features.map((feature) => this.#chip(feature)));
    for (const input of find("#sizes").querySelectorAll("input")) {
      if (input !== document.activeElement) input.value = query.vehicle.get(input.name) ?? "";
    }
    const chosen = [
      ...[...query.vehicle].map(([size, value]) => `${value} ${SIZES.get(size)[1]}`),
      ...query.avoid.map((feature) => `no ${spoken(feature)}`),
    ];
    find("#vehicle summary .note").textContent = chosen.join(", ");
  }

  #chip(feature) {
    const { avoid } = this.#query;
    const chosen = avoid.includes(feature);
    const next = chosen ? avoid.filter((each) => each !== feature) : [...avoid, feature];
    return button(capitalised(spoken(feature)), () => this.#change({ avoid: next }), {
      class: "chip",
      "aria-label": `Avoid ${spoken(feature)}`,
      "aria-pressed": chosen,
      "data-key": feature,
    });
  }

  #size(size) {
    const [word, unit] = SIZES.get(size);
    const onchange = ({ target }) => {
      const vehicle = new Map(this.#query.vehicle);
      if (target.value === "") vehicle.delete(size);
      else vehicle.set(size, target.valueAsNumber);
      this.#change({ vehicle });
    };
    const placeholder = this.#network.vehicle[size] ?? "any";
    return html(
      "label",
      { class: "row" },
      html("span", {}, word),
      html("input", { type: "number", name: size, min: 0, step: "any", placeholder, onchange }),
      html("span", { class: "note" }, unit),
    );
  }
}
