// Puts the page together. Whatever the reader does goes one way: to the state, and from there to every part.

const TYPING_PAUSE_MS = 400; // after which the map follows the search

L.AwesomeMarkers ??= { icon: () => new L.Icon.Default() }; // folium.Icon with no network

function start(map, bounds, base64) {
  const page = new Page(map, bounds);
  unpack(base64).then(
    (data) => new App(page, data),
    (error) => {
      page.finder.replaceChildren(el("p.empty", {}, "This map needs a browser from 2023 or later."));
      throw error;
    },
  );
}

class App {
  constructor(page, data) {
    const { map } = page;
    const state = new State(data);
    const drawing = new Drawing(map, data, state, () => page.covers());
    const camera = new Camera(map, page, drawing.sites);
    const overlays = new Overlays(map, state);
    const actions = this.actions();
    const list = new RankedList(map.getContainer().id, state, actions);
    Object.assign(this, { page, state, camera });
    this.updates = [
      headControls(page, state, actions.change),
      listControls(page, state, actions),
      legend(page, state, drawing, actions.change),
      sitePanel(page, state, drawing.sites, list, actions),
      () => overlays.update(),
      () => list.update(),
      () => drawing.layer.redraw(),
    ];
    page.finder.append(list.node);
    page.addMapControls(locator(map, drawing.sites.shapes), data.imperial, () => camera.frameAll());

    map.invalidateSize({ animate: false }); // on a phone, the head has just taken some of its room
    this.followAddress();
    drawing.layer.addTo(map).draw();
    showTips(map, state, drawing);
    answerClicks(map, state, { drawing, overlays, camera }, actions.select);
    keepPopupsClear(map, page);
    followResizing(page, camera);
    followPrinting(page, camera, drawing, list);
    map.on("moveend home", () => this.record(false));
    window.addEventListener("hashchange", () => this.followAddress());
    window.addEventListener("keydown", (event) => event.key === "Escape" && this.escape(event), true);
    page.app.dataset.ready = "true";
  }

  // What the parts of the page can ask for.
  actions() {
    const open = (site) => {
      this.change({ site });
      this.camera.frame([site]);
    };
    return {
      change: (changes) => this.change(changes),
      select: (site) => this.change({ site }),
      open,
      openFirst: () =>
        this.state.listed.length ? open(this.state.listed[0]) : this.camera.frameFound(this.state),
      narrow: (changes) => {
        this.change(changes);
        this.camera.frameFound(this.state);
      },
      type: (search) => {
        this.change({ search }, { typed: true });
        if (search.trim())
          this.framing = setTimeout(() => this.camera.frameFound(this.state), TYPING_PAUSE_MS);
      },
    };
  }

  // Each change is a step that Back undoes, but all the letters of one search are one step.
  change(changes, { typed = false } = {}) {
    const isStep = !(typed && this.wasTyping);
    this.show(changes);
    this.record(isStep);
    this.wasTyping = typed;
  }

  show(changes) {
    clearTimeout(this.framing);
    this.wasTyping = false;
    this.page.say("");
    this.page.map.closePopup();
    this.state.choose(changes);
    for (const update of this.updates) update();
  }

  // A link with no view frames its site or what its filters leave, so it needs one whenever it has those.
  record(isStep) {
    const { page, state, camera } = this;
    const isPlain = camera.isHome && state.selected < 0 && !state.filters.length;
    if (page.layout !== "paper") writeAddress(linkFor(state, isPlain ? null : camera.view), isStep);
  }

  followAddress() {
    const { page, state, camera } = this;
    const { choices, view, unknown } = readLink(state, window.location.hash);
    const isOwn = hasSeenAddress();
    this.show(choices);
    if (view) camera.look(view);
    else if (choices.site >= 0) camera.frame([choices.site]);
    else if (state.filters.length) camera.frameFound(state);
    else camera.home();
    if (view && choices.site >= 0 && !isOwn) camera.revealSite(choices.site); // the link may be from a wider screen
    if (unknown.length)
      page.say(`This map has no ${unknown.join(" and no ")}. The link may belong to another run.`);
    this.record(false);
  }

  // Wherever the focus is. With nothing to close, the key is left to the browser, which clears the search
  // box.
  escape(event) {
    const { page, state } = this;
    page.say("");
    page.map.closePopup();
    if (state.selected < 0) return;
    event.preventDefault();
    this.change({ site: -1 });
  }
}
