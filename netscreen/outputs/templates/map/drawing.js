// All that is on the canvas, from the bottom up.

class Drawing {
  // `covers` gives the boxes of whatever lies over the map.
  constructor(map, data, state, covers) {
    this.covers = covers;
    this.backdrop = data.backdrop && new Backdrop(data.backdrop);
    this.sites = new SiteMarks(data, state);
    this.crashes = data.crashes?.points && new CrashMarks(data, state);
    this.layer = new CanvasLayer((picture) => this.paint(picture));
    map.createPane("netscreen").style.zIndex = 350; // over the tiles, under the user's own layers
    for (const credit of data.backdrop?.credits ?? [])
      map.attributionControl.addAttribution(el("span", {}, credit).outerHTML);
    this.hasTiles = Boolean(map.getContainer().querySelector(".leaflet-tile-loaded"));
    map.eachLayer((tiles) => tiles.once("tileload", () => this.leaveTownsToTiles()));
  }

  leaveTownsToTiles() {
    this.hasTiles = true;
    this.layer.redraw();
  }

  paint(picture) {
    const { backdrop, sites, crashes } = this;
    backdrop?.paint(picture);
    sites.paint(picture);
    crashes?.paint(picture);

    // The labels take their places in the order of their worth.
    const space = new Space(picture, this.covers());
    const roads = space.survey(sites);
    for (const { px, py, rows } of crashes?.spots ?? [])
      space.cover(px, py, rows.length >= NUMBERED ? COST.worst : COST.road);
    this.pins = placePins(sites, space);
    paintLeaders(picture, this.pins);
    if (!this.hasTiles) backdrop?.nameTowns(picture, space);
    nameRoads(picture, space, roads);
    backdrop?.nameLayers(picture, space);
    paintPins(picture, this.pins);
  }

  // What lies at a point of the map: a numbered pin's site, else crashes, else the nearest site, else
  // nothing.
  pick(layerPoint) {
    const point = this.layer.fromLayer(layerPoint);
    const pin = this.pins.find(({ spot }) => point.distanceTo(spot) <= 11);
    const crashes = (!pin && this.crashes?.pick(point)) || [];
    return { crashes, site: pin?.site ?? (crashes.length ? -1 : this.sites.pick(point)) };
  }
}
