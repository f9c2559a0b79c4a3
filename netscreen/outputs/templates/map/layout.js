// The parts of the page around the folium map, and how they are arranged on a screen, a phone and paper.

const PANEL_GAP = 10; // pixels between the panel and the map's edge

function layoutFor(width, height) {
  if (height <= 500 && width >= 540 && width > height) return "sideways";
  return width <= 720 ? "upright" : "wide";
}

class Page {
  // Made at once, so that whatever a user adds to the map afterwards finds it at its final size.
  constructor(map, bounds) {
    const container = map.getContainer();
    this.map = map;
    this.head = el("header.head");
    this.finder = el("section.finder", { "aria-label": "Find a site" }, el("p.empty", {}, "Loading…"));
    this.panel = el("aside.panel", { "aria-label": "Selected site", "aria-live": "polite", hidden: "" });
    this.message = el("div.message", { role: "alert", hidden: "" });
    this.key = el("div.key");
    const stage = el("main.stage", {}, this.message);
    this.app = el("div.app", { lang: "en" }, el("div.sheet", {}, this.head, this.finder, stage), this.panel);
    container.before(this.app);
    stage.prepend(container);
    container.setAttribute("aria-label", "Map. Arrow keys pan, plus and minus zoom.");
    map.attributionControl.setPrefix("netscreen · Leaflet");
    this.arrange();
    L.DomEvent.off(window, "resize", map._onResize, map); // followResizing does its job
    map.invalidateSize().fitBounds(bounds, { padding: [24, 24], maxZoom: 17, animate: false });
    const [centre, zoom] = [map.getCenter(), map.getZoom()];
    this.hasMoved = () => !map.getCenter().equals(centre) || map.getZoom() !== zoom;
  }

  get layout() {
    return this.app.dataset.layout;
  }

  // On a phone, the panel takes the list's place instead of lying over the map.
  get isCompact() {
    return ["upright", "sideways"].includes(this.layout);
  }

  arrange(layout = layoutFor(window.innerWidth, window.innerHeight)) {
    this.app.dataset.layout = layout;
    this.app.toggleAttribute("data-compact", this.isCompact);
  }

  showPanel(shown) {
    this.panel.hidden = !shown;
    this.app.toggleAttribute("data-selected", shown);
  }

  // Tells the reader something over the map, or with "" takes it away.
  say(text) {
    const close = el("button", { type: "button", "aria-label": "Dismiss", onclick: () => this.say("") }, "×");
    this.message.hidden = !text;
    this.message.replaceChildren(...(text ? [el("span", {}, text), close] : []));
  }

  // Where an element lies, in the map's pixels.
  boxOf(node) {
    const [own, frame] = [node, this.map.getContainer()].map((each) => each.getBoundingClientRect());
    return L.bounds(
      [own.left - frame.left, own.top - frame.top],
      [own.right - frame.left, own.bottom - frame.top],
    );
  }

  controls() {
    return [...this.map.getContainer().querySelectorAll(".leaflet-control")];
  }

  // The boxes of whatever may lie over the map.
  covers() {
    return [this.panel, ...this.controls()].map((node) => this.boxOf(node));
  }

  // The size of the part of the map that the panel leaves open.
  openSize() {
    const covered = this.layout === "wide" && !this.panel.hidden ? this.panel.offsetWidth + PANEL_GAP : 0;
    return this.map.getSize().subtract([covered, 0]);
  }

  addMapControls(locator, imperial, showAll) {
    const { map, key } = this;
    const label = "Show the whole network";
    const whole = el("a.whole", { href: "#", role: "button", title: label, "aria-label": label }, el("i"));
    L.DomEvent.on(whole, "click", L.DomEvent.stop).on(whole, "click", showAll).disableClickPropagation(whole);
    map.zoomControl.getContainer().append(whole);
    L.DomEvent.disableClickPropagation(key).disableScrollPropagation(key);
    Object.assign(L.control({ position: "bottomleft" }), { onAdd: () => key }).addTo(map);
    Object.assign(L.control({ position: "topleft" }), { onAdd: () => locator }).addTo(map);
    L.control.scale({ position: "bottomright", metric: !imperial, imperial, maxWidth: 110 }).addTo(map);
  }
}

// A map that changes its size, as on a phone that is turned, still shows the whole network if it did before.
function followResizing(page, camera) {
  const { map } = page;
  const container = map.getContainer();
  new ResizeObserver(() => {
    if (page.layout === "paper" || map.getSize().equals([container.clientWidth, container.clientHeight]))
      return;
    const wasHome = camera.isHome;
    map.invalidateSize({ animate: false });
    if (wasHome) camera.home();
  }).observe(container);
  window.addEventListener("resize", () => page.layout === "paper" || page.arrange());
}
