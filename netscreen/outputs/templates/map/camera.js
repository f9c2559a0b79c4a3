// What part of the world the map shows.

const TOWN_ZOOM = 12;
const PLACINGS = [
  [0.5, 0.5],
  [0.5, 0.3],
  [0.5, 0.15],
  [0.5, 0],
  [1, 0.5],
  [1, 0],
]; // shares of the room left over

class Camera {
  constructor(map, page, { shapes, data }) {
    Object.assign(this, { map, page, shapes, data });
    this.given = page.hasMoved() && this.view; // by a script, after the map was made
  }

  // Zoom, latitude and longitude.
  get view() {
    const { lat, lng } = this.map.getCenter();
    return [this.map.getZoom(), lat, lng];
  }

  get isHome() {
    return this.isAt(this.homeView);
  }

  // The sites that were last framed, unless the reader has since moved the map.
  get stillFramed() {
    return this.isAt(this.framed?.view) ? this.framed.sites : null;
  }

  // To within the pixel that Leaflet rounds to.
  isAt([zoom, ...centre] = []) {
    const { map } = this;
    return zoom === map.getZoom() && map.project(centre).distanceTo(map.project(map.getCenter())) < 2;
  }

  look([zoom, lat, lng]) {
    this.map.setView([lat, lng], zoom, { animate: false });
  }

  // The view that the map opens with.
  home() {
    if (this.given) this.look(this.given);
    else this.frameAll();
    this.homeView = this.view;
    this.map.fire("home");
  }

  frameAll() {
    this.frame(range(this.data.count));
  }

  // Shows what the filters leave, or else the town that was searched for.
  frameFound({ found, town }) {
    const sites = [...found.values()].flat();
    if (sites.length || town < 0) return this.frame(sites);
    const { x, y } = project(this.data.backdrop.towns.lonlat);
    this.map.setView(toLatLng(x[town], y[town]), TOWN_ZOOM, { animate: false });
  }

  // Shows the sites as large as they can be, with none of them under the panel or the legend.
  frame(sites) {
    const { map, page, shapes } = this;
    const whole = shapes.extent(sites);
    if (!whole) return;
    const single = sites.length === 1;
    const open = page.openSize();
    const margin = single ? 0.25 * Math.min(open.x, open.y) : page.isCompact ? 16 : 34;
    const [size, free] = [whole.getSize(), open.subtract([2 * margin, 2 * margin])];
    const closest = single && !this.data.isLine.data[sites[0]] ? 17.5 : 16.5;
    const snap = map.options.zoomSnap || 0.125;
    const fitting = Math.log2(Math.max(Math.min(free.x / size.x, free.y / size.y) || Infinity, 1) / 256);
    const largest = Math.max(Math.floor(Math.min(fitting, closest) / snap) * snap, 0);
    const placings = range(Math.round(1 / snap) + 1).flatMap((step) => {
      const zoom = largest - step * snap;
      const scale = 256 * 2 ** zoom;
      const corners = PLACINGS.map((shares) =>
        free.subtract(size.multiplyBy(scale)).scaleBy(L.point(shares)).add([margin, margin]),
      );
      return corners.map((corner) => ({ zoom, scale, origin: whole.min.subtract(corner.divideBy(scale)) }));
    });
    const legend = page.boxOf(page.key);
    const isClear = ({ scale, origin }) => {
      const [min, max] = [legend.min.subtract([12, 12]), legend.max.add([12, 12])].map((point) =>
        origin.add(point.divideBy(scale)),
      );
      return !sites.some((i) => shapes.reaches(i, { min, max }));
    };
    const { zoom, scale, origin } = placings.find(isClear) ?? placings[0];
    const centre = origin.add(map.getSize().divideBy(2 * scale));
    map.setView(toLatLng(centre.x, centre.y), zoom, { animate: false });
    this.framed = { sites, view: this.view };
  }

  // Pans no more than it takes to bring a place, or a site, out from under the panel or back onto the map.
  reveal(latlng) {
    const hidden = this.map.getSize().x - this.page.openSize().x;
    this.map.panInside(latlng, { paddingBottomRight: [hidden && hidden + 30, 0], animate: false });
  }

  revealSite(i) {
    if (this.shapes.has(i)) this.reveal(toLatLng(...this.shapes.middle(i)));
  }
}
