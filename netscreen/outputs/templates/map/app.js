// Lays out the page around the folium map, and keeps the controls, the list, the panel and the link in step.

L.AwesomeMarkers ??= { icon: () => new L.Icon.Default() }; // folium.Icon with no network

// The layout is made at once, so that whatever a user adds to the map afterwards finds it at its final size.
function start(map, bounds, base64) {
  const container = map.getContainer();
  const page = {
    head: el("header.head"),
    finder: el("section.finder", { "aria-label": "Find a site" }, el("p.empty", {}, "Loading…")),
    panel: el("aside.panel", { "aria-label": "Selected site", "aria-live": "polite", hidden: "" }),
  };
  page.app = el("div.app", { lang: "en" }, page.head, page.finder, page.panel);
  container.before(page.app);
  page.app.append(el("main.stage", {}, container));
  container.setAttribute("aria-label", "Map. Arrow keys pan, plus and minus zoom.");
  map.createPane("netscreen").style.zIndex = 350; // over the tiles, under the user's own layers
  map.attributionControl.setPrefix("netscreen · Leaflet");
  map.invalidateSize().fitBounds(bounds, { padding: [24, 24], maxZoom: 17, animate: false });

  const [centre, zoom] = [map.getCenter(), map.getZoom()];
  page.moved = () => !map.getCenter().equals(centre) || map.getZoom() !== zoom;
  unpack(base64).then(
    (data) => run(map, page, data),
    (error) => {
      page.finder.replaceChildren(el("p.empty", {}, "This map needs a browser from 2023 or later."));
      throw error;
    },
  );
}

function run(map, page, data) {
  const { sites } = data;
  const types = [...sites.site_type.labels].sort((a, b) => (b === "segment") - (a === "segment"));
  const key = el("details.legend");
  const crashes = el("div.crashkey");
  const keyBox = el("div.key", {}, key, crashes);
  const state = { selected: -1, type: types[0], showCrashes: true };
  const layer = new SiteLayer(data, state);
  const inset = locator(map, layer.shapes, data.count);
  const narrow = () => page.app.clientWidth <= 720;
  const onMap = (node) => {
    const [own, frame] = [node, map.getContainer()].map((each) => each.getBoundingClientRect());
    return L.bounds([own.left - frame.left, own.top - frame.top], [own.right - frame.left, own.bottom - frame.top]);
  };
  state.covers = () => [page.panel, ...map.getContainer().querySelectorAll(".leaflet-control")].map(onMap);

  const choices = (select, pairs) => select.replaceChildren(...pairs.map(([value, text]) => el("option", { value }, text)));
  const menu = (name, pairs, onchange) => {
    const select = el("select", { name, onchange });
    choices(select, pairs);
    return select;
  };
  const filter = (name, all) => {
    const labels = (sites[name]?.labels ?? []).filter(Boolean).sort(new Intl.Collator("en", { numeric: true }).compare);
    return menu(name, [["", all], ...labels.map((label) => [label, label])], () => refilter(name === "route"));
  };
  const field = (label, select) => select.length > 1 + (select.name in sites) && el("label", {}, el("span", {}, label), select);
  const measure = menu("measure", [], () => show(measure.value, subset.value));
  const subset = menu("subset", data.subsets.filter(([name]) => data.views.some((view) => view.subset === name)), () => show(measure.value, subset.value));
  const [route, group] = [filter("route", "All"), filter("group", "All")];
  const top = menu("top", [["", "All"], ...[10, 20, 50, 100, 500].map((n) => [n, `Top ${n}`])], () => refilter());
  const search = el("input", { type: "search", name: "search", placeholder: "Search by route, site or attribute", "aria-label": "Search" });
  search.addEventListener("input", () => refilter());
  search.addEventListener("keydown", (event) => event.key === "Enter" && state.listed.length && select(state.listed[0], true));
  const tabs = types.map((type) => el("button", { type: "button", value: type, onclick: () => refilter(false, type) }));
  const heading = el("div.heading");
  const about = el("p.about");
  const list = rankedList({ id: map.getContainer().id, state, describe, choose: (i) => select(i, true) });

  function describe(i) {
    const observed = sites[state.view.subset ? `${state.view.subset}_observed` : "observed"]?.at(i);
    return {
      rank: state.ranks[i] ? number(state.ranks[i]) : "–",
      name: siteName(data, i),
      caution: sites.caution?.at(i),
      place: sitePlace(data, i),
      count: Number.isFinite(observed) ? counted(observed, "crash") : "",
      value: number(state.view.values.at(i)),
      color: layer.grade(i).color,
    };
  }

  // Orders the sites by a measure. For the study's own measure, that is exactly the order of its ranks.
  function show(wanted, within) {
    const offered = data.views.filter((view) => view.subset === within);
    const view = offered.find((each) => each.measure === wanted) ?? offered[0] ?? data.views[0];
    choices(measure, data.views.filter((each) => each.subset === view.subset).map((each) => [each.measure, each.label]));
    [measure.value, subset.value, state.view] = [view.measure, view.subset, view];
    const values = view.values.data;
    const sign = view.lowestFirst ? 1 : -1;
    const studied = sites.rank?.data;
    const type = sites.site_type;
    const keys = Float64Array.from(values, (value) => (Number.isFinite(value) ? sign * value : Infinity));
    const tie = (i) => studied?.[i] || Infinity;
    state.order = Array.from(keys.keys()).sort((a, b) => keys[a] - keys[b] || tie(a) - tie(b) || a - b);
    state.ranks = new Int32Array(data.count);
    const reached = type.labels.map(() => 0);
    for (const i of state.order) {
      if (keys[i] === Infinity) break;
      const official = data.rankedBy[type.at(i)] === (data.isLine.data[i] ? view.line : view.point).name;
      reached[type.data[i]]++;
      state.ranks[i] = official ? studied[i] : reached[type.data[i]];
    }
    about.textContent = view.about;
    key.replaceChildren(...legend(data, state, layer));
    refilter();
    if (state.selected >= 0) fillPanel();
    remember();
  }

  function matcher() {
    const searched = [sites.site_id, sites.label, sites.route, sites.place, ...data.attributes].filter((column) => column?.labels);
    const terms = search.value.toLowerCase().split(/\s+/).filter(Boolean).map((term) =>
      searched.map((column) => [column.data, column.labels.map((label) => label.toLowerCase().includes(term))]),
    );
    const [onRoute, inGroup] = [route.value, group.value];
    return (i) =>
      (!onRoute || sites.route.at(i) === onRoute) &&
      (!inGroup || sites.group.at(i) === inGroup) &&
      terms.every((columns) => columns.some(([codes, hits]) => hits[codes[i]]));
  }

  function refilter(zoom = false, type = null) {
    const matches = matcher();
    const most = Number(top.value);
    const found = new Map(types.map((each) => [each, []]));
    state.kept = new Uint8Array(data.count);
    for (const i of state.order) {
      const own = found.get(sites.site_type.at(i));
      if ((most && (own.length >= most || !state.ranks[i])) || !matches(i)) continue;
      own.push(i);
      state.kept[i] = 1;
    }
    state.type = type ?? [state.type, ...types].find((each) => found.get(each).some((i) => state.ranks[i])) ??
      [state.type, ...types].find((each) => found.get(each).length) ?? state.type;
    state.listed = found.get(state.type);
    for (const tab of tabs) {
      tab.replaceChildren(`${capital(tab.value)}s `, el("span", {}, number(found.get(tab.value).length)));
      tab.setAttribute("aria-pressed", tab.value === state.type);
    }
    const shading = state.type === "segment" ? state.view.line : state.view.point;
    heading.replaceChildren(el("span", {}, "Rank"), el("span", {}, [shading?.label, shading?.unit].filter(Boolean).join(", ")));
    list.sync();
    if (zoom) frame([...found.values()].flat());
    if (map.hasLayer(layer)) layer.draw();
  }

  function frame(chosen) {
    const right = page.panel.hidden || narrow() ? 0 : page.panel.offsetWidth + 10;
    const room = map.invalidateSize().getSize().subtract([right, 0]);
    const single = chosen.length === 1;
    const margin = single ? 0.25 * Math.min(room.x, room.y) : narrow() ? 16 : 34;
    const closest = single && !data.isLine.data[chosen[0]] ? 17.5 : 16.5;
    frameSites(map, layer.shapes, chosen, L.bounds([margin, margin], room.subtract([margin, margin])), onMap(keyBox), closest);
  }

  function home() {
    frame([...Array(data.count).keys()]);
  }

  function fillPanel() {
    const close = el("button.close", { type: "button", "aria-label": "Close", onclick: () => select(-1) }, "×");
    const link = el("a.link", { href: `#${fragment()}` }, "Link to this site");
    page.panel.replaceChildren(el("div", {}, close, sitePanel(data, state, state.selected), window.location.protocol !== "about:" && link));
  }

  function select(i, zoom = false) {
    const hadFocus = page.panel.contains(document.activeElement) || page.finder.contains(document.activeElement);
    state.selected = i;
    page.panel.hidden = i < 0;
    if (i >= 0) {
      if (!state.kept[i]) for (const control of [search, route, group, top]) control.value = "";
      fillPanel();
      page.panel.scrollTop = 0;
    }
    if (i >= 0 && (!state.kept[i] || sites.site_type.at(i) !== state.type)) refilter(false, sites.site_type.at(i));
    if (i >= 0) list.sync();
    else list.render();
    if (hadFocus && i < 0) list.node.focus();
    if (hadFocus && i >= 0 && narrow()) page.panel.querySelector("button").focus(); // the panel covers the list
    if (zoom) frame([i]);
    layer.draw();
    remember();
  }

  function fragment() {
    const link = new URLSearchParams();
    if (state.selected >= 0) link.set("site", sites.site_id.at(state.selected));
    for (const name of ["measure", "subset"]) if (state.view[name] !== data.first[name]) link.set(name, state.view[name] || "all");
    return link.toString();
  }

  function remember() {
    if (page.app.dataset.ready && window.location.protocol !== "about:") { // a notebook's frame has no address
      history.replaceState(null, "", `#${fragment()}`);
    }
  }

  function follow() {
    const link = new URLSearchParams(window.location.hash.slice(1));
    show(link.get("measure") ?? data.first.measure, (link.get("subset") ?? data.first.subset).replace(/^all$/, ""));
    if (!map.hasLayer(layer) && !moved) home(); // only now is the legend's size known
    layer.addTo(map);
    const i = sites.site_id.data.indexOf(sites.site_id.labels.indexOf(link.get("site")));
    if (i >= 0) select(i, true);
    else if (state.selected >= 0) select(-1);
  }

  const moved = page.moved();
  const facts = [data.period, ...types.map((type) => counted(sites.site_type.data.reduce((n, code) => n + (sites.site_type.labels[code] === type), 0), type))];
  choices(measure, data.views.map((view) => [view.measure, view.label]));
  page.head.append(
    el("h1", { title: data.title }, data.title),
    el("p", {}, facts.filter(Boolean).join(" · ")),
    el("div.fields", {}, field("Measure", measure), field("Crashes", subset)),
    about,
    data.scope ? el("p.about", {}, data.scope) : "",
    trafficNotice(data),
    overlaySwitches(map, data, select) ?? "",
  );
  page.finder.replaceChildren(
    el("div.filters", {}, search, el("div.fields", {}, field("Route", route), field("Group", group), field("Show", top))),
    el("div.tabs", { role: "group", "aria-label": "Kind of site" }, tabs),
    heading,
    list.node,
  );
  key.open = !narrow();
  addControls(map, { home, keyBox, inset, imperial: data.imperial });
  let near = false;
  crashes.append(...crashKey(data, state, layer));
  layer.on("drawing", () => {
    if (near !== layer.near) crashes.replaceChildren(...crashKey(data, state, layer));
    near = layer.near;
  });
  key.addEventListener("toggle", () => layer.draw());
  followPointer(map, layer, describe, select);
  page.app.addEventListener("keydown", (event) => event.key === "Escape" && state.selected >= 0 && select(-1));
  window.addEventListener("hashchange", follow);
  follow();
  page.app.dataset.ready = "true";
}

function trafficNotice({ withoutTraffic = [], sites }) {
  if (!withoutTraffic.length) return "";
  const where = sites.group.labels.every((group) => withoutTraffic.includes(group)) ? "There are no traffic counts, so" : "Where there are no traffic counts,";
  return el("p.about", {}, `${where} busy and dangerous cannot be told apart.`);
}

function addControls(map, { home, keyBox, inset, imperial }) {
  const whole = el("a.whole", { href: "#", role: "button", title: "Show the whole network", "aria-label": "Show the whole network" }, el("i"));
  L.DomEvent.on(whole, "click", L.DomEvent.stop).on(whole, "click", home).disableClickPropagation(whole);
  map.zoomControl.getContainer().append(whole);
  L.DomEvent.disableClickPropagation(keyBox).disableScrollPropagation(keyBox);
  Object.assign(L.control({ position: "bottomleft" }), { onAdd: () => keyBox }).addTo(map);
  Object.assign(L.control({ position: "topleft" }), { onAdd: () => inset }).addTo(map);
  L.control.scale({ position: "bottomright", metric: !imperial, imperial, maxWidth: 130 }).addTo(map);
}

function followPointer(map, layer, describe, select) {
  const tip = L.tooltip({ direction: "top", offset: [0, -8], className: "ns-tip", opacity: 1 });
  map.on("mousemove", ({ layerPoint, latlng, originalEvent }) => {
    const onMap = originalEvent.target === layer._container && !originalEvent.buttons;
    const { site, crashes } = onMap ? layer.pick(layerPoint) : { site: -1, crashes: [] };
    layer._container.style.cursor = site >= 0 || crashes.length ? "pointer" : "";
    if (site < 0 || crashes.length) return tip.remove();
    const { name, place, count, value } = describe(site);
    tip.setLatLng(latlng).setContent(el("div", {}, el("b", {}, `${name}: ${value}`), el("br"), [place, count].filter(Boolean).join(" · "))).addTo(map);
  });
  map.on("mouseout movestart click", () => tip.remove());
  map.on("click", ({ layerPoint, latlng, originalEvent }) => {
    if (originalEvent.target !== layer._container) return; // one of the user's own layers
    const { site, crashes } = layer.pick(layerPoint);
    if (crashes.length) L.popup({ maxHeight: 220, minWidth: 210 }).setLatLng(latlng).setContent(crashNote(layer.data, crashes)).openOn(map);
    if (site >= 0 || !crashes.length) select(site);
    if (site < 0 && !crashes.length) map.fire("groundclick", { layerPoint, latlng });
  });
}
