// The heading, the menus, the search box and the switches. Each shows the state, and asks for changes to it.

function menu(name, pairs, onchange) {
  const select = el("select", { name, onchange: () => onchange({ [name]: select.value }) });
  return offer(select, pairs);
}

function offer(select, pairs) {
  select.replaceChildren(...pairs.map(([value, text]) => el("option", { value }, text)));
  return select;
}

// A menu with nothing to choose between is left out.
function field(label, select, fewest) {
  return select.length >= fewest && el("label", {}, el("span", {}, label), select);
}

function inWordOrder(pairs) {
  const { compare } = new Intl.Collator("en", { numeric: true });
  return pairs.sort((a, b) => compare(a[1], b[1]));
}

// Each route by the labels that most of it has, with its code after them: "US-93 (C000005)".
function routeChoices({ sites: { route, label }, count }) {
  const byRoute = grouped(route ? range(count).filter((i) => route.at(i)) : [], (i) => route.at(i));
  const choices = [...byRoute].map(([code, sites]) => {
    const byLabel = [...grouped(sites, (i) => label.at(i))].sort((a, b) => b[1].length - a[1].length);
    const labels = byLabel.map(([text]) => text).filter(Boolean);
    const words = labels.slice(0, 2).join(", ") + (labels.length > 2 ? ", …" : "");
    return [code, words && labels[0] !== code ? `${words} (${code})` : code];
  });
  return inWordOrder(choices);
}

function trafficNotice({ withoutTraffic = [], sites }) {
  if (!withoutTraffic.length) return "";
  const everywhere = sites.group.labels.every((group) => withoutTraffic.includes(group));
  const where = everywhere ? "There are no traffic counts, so" : "Where there are no traffic counts,";
  return `${where} busy and dangerous cannot be told apart.`;
}

// Fills the page's head, and returns a function that brings it up to date.
function headControls(page, state, change) {
  const { data } = state;
  const measuresOf = (subset) =>
    data.views.filter((view) => view.subset === subset).map((view) => [view.measure, view.label]);
  const measure = menu("measure", measuresOf(""), change);
  const subset = menu(
    "subset",
    data.subsets.filter(([name]) => measuresOf(name).length),
    change,
  );
  const about = el("p.about");
  const boxes = data.layers.map(({ name }) =>
    el("input", { type: "checkbox", name, onchange: changeLayers }),
  );
  const switches = data.layers.map(({ label }, k) => el("label", {}, boxes[k], label));
  const layers = el(
    "details.overlays",
    {},
    el("summary", {}, `Layers (${boxes.length})`),
    el("div", {}, switches),
  );
  const totals = state.types.map((type) => counted(data.sites.site_type.rowsOf(type).length, type));

  function changeLayers() {
    change({ layers: boxes.filter((box) => box.checked).map((box) => box.name) });
  }

  layers.open = !page.isCompact && window.innerHeight >= 640;
  page.head.append(
    el("h1", { title: data.title }, data.title),
    el(
      "p.totals",
      {},
      [data.period, ...totals].filter(Boolean).map((text, k) => [k > 0 && " · ", el("span", {}, text)]),
    ),
    el("div.fields", {}, field("Measure", measure, 2), field("Crashes", subset, 2)),
    about,
    ...[data.scope, trafficNotice(data)].filter(Boolean).map((text) => el("p.about.caveat", {}, text)),
    boxes.length ? layers : "",
  );
  return () => {
    const { choices, view } = state;
    if (measure.dataset.subset !== view.subset)
      offer(measure, measuresOf(view.subset)).dataset.subset = view.subset;
    [measure.value, subset.value, about.textContent] = [view.measure, view.subset, view.about];
    for (const box of boxes) box.checked = choices.layers.includes(box.name);
  };
}

// Likewise for what stands above the list.
function listControls(page, state, actions) {
  const { data } = state;
  const groups = (data.sites.group?.labels ?? [])
    .filter(Boolean)
    .map((name) => [name, capital(name.replaceAll("_", " "))]);
  const menus = {
    route: menu("route", [["", "All"], ...routeChoices(data)], actions.narrow),
    group: menu("group", [["", "All"], ...inWordOrder(groups)], actions.change),
    top: menu("top", [["", "All"], ...TOPS.map((most) => [most, `Top ${most}`])], actions.change),
  };
  const search = el("input", {
    type: "search",
    name: "search",
    placeholder: "Road, milepost, town or site",
    "aria-label": "Search",
  });
  const more = el("button.more", { type: "button", "aria-expanded": false, onclick: toggleMenus });
  const save = el(
    "button.save",
    { type: "button", title: "Download this list as CSV", onclick: () => downloadList(state) },
    "↓ CSV",
  );
  const tabs = state.types.map((type) =>
    el("button", { type: "button", value: type, onclick: () => actions.change({ type }) }),
  );
  const fields = el(
    "div.fields",
    {},
    field("Route", menus.route, 3),
    field("Group", menus.group, 3),
    field("Show", menus.top, 2),
  );
  const [filtered, heading] = [el("p.filtered"), el("div.heading")];

  function toggleMenus() {
    more.setAttribute("aria-expanded", fields.classList.toggle("ns-open"));
  }

  search.addEventListener("focus", () => setTimeout(() => state.searcher(), 50));
  search.addEventListener("input", () => actions.type(search.value));
  search.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.isComposing) return;
    event.preventDefault(); // or the same key would press the panel's ×, which takes the focus on a phone
    actions.openFirst();
  });
  page.finder.replaceChildren(
    el("div.filters", {}, el("div.searching", {}, search, more, save), fields),
    filtered,
    el("div.tabs", { role: "group", "aria-label": "Kind of site" }, tabs),
    heading,
  );
  return () => {
    const { choices, found, view } = state;
    if (search.value !== choices.search) search.value = choices.search;
    for (const [name, select] of Object.entries(menus)) select.value = choices[name];
    const inUse = Object.keys(menus).filter((name) => choices[name]).length;
    more.textContent = inUse ? `Filters (${inUse})` : "Filters";
    save.disabled = !state.listed.length;
    const said = state.filters.map(([name, value]) =>
      name === "top" ? `top ${value}` : `${name} “${value}”`,
    );
    filtered.textContent = said.length ? `Filtered by ${said.join(", ")}.` : "";
    for (const tab of tabs) {
      tab.replaceChildren(`${capital(tab.value)}s `, el("span", {}, number(found.get(tab.value).length)));
      tab.setAttribute("aria-pressed", tab.value === choices.type);
    }
    const shading = choices.type === "segment" ? view.line : view.point;
    heading.replaceChildren(
      el("span", {}, "Rank"),
      el("span", {}, [shading?.label, shading?.unit].filter(Boolean).join(", ")),
    );
  };
}
