// Drawing an area on the map, one corner at each click.

export class Area {
  #outline = L.polygon([], { className: "area", interactive: false });
  #map;
  #corners = null;

  constructor(map) {
    this.#map = map;
  }

  get isBeingDrawn() {
    return this.#corners !== null;
  }

  /** The area as GeoJSON, once it has three corners. */
  get polygon() {
    return this.#corners?.length >= 3 ? this.#outline.toGeoJSON().geometry : null;
  }

  begin() {
    this.#corners = [];
    this.#outline.setLatLngs([]).addTo(this.#map);
    this.#map.closePopup().doubleClickZoom.disable();
  }

  add(latlng) {
    this.#corners.push(latlng.wrap());
    this.#outline.setLatLngs(this.#corners);
  }

  end() {
    this.#corners = null;
    this.#outline.remove();
    this.#map.doubleClickZoom.enable();
  }
}
