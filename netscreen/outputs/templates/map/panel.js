// The panel of the selected site.

// Returns a function that brings the panel up to date. Closing it gives the focus back to the list.
function sitePanel(page, state, sites, list, actions) {
  const { panel } = page;
  let shown = {};
  // On a phone the panel opens under the finger, so the second half of a double tap must not close it.
  const onclick = ({ detail: clicks }) => clicks <= 1 && actions.select(-1);
  const close = el("button.close", { type: "button", "aria-label": "Close", onclick }, "×");
  const body = el("div.body");
  panel.append(close, body);

  return () => {
    const { selected: i, view, kept } = state;
    if (i === shown.i && view === shown.view && kept === shown.kept) return;
    const isNew = i !== shown.i;
    const [inPanel, inFinder] = [panel, page.finder].map((part) => part.contains(document.activeElement));
    shown = { i, view, kept };
    page.showPanel(i >= 0);
    if (i >= 0) body.replaceChildren(...panelParts(state, i, sites.shapes, actions).filter(Boolean));
    if (!isNew) return;
    panel.scrollTop = 0;
    if (i < 0 && inPanel) list.node.focus();
    if (i >= 0 && inFinder && page.isCompact) close.focus(); // the panel covers the list
  };
}

function panelParts(state, i, shapes, actions) {
  const { data, view } = state;
  const {
    site_id: id,
    site_type: type,
    unranked_reason: reason,
    outside_range: outside,
    caution,
    compared,
  } = data.sites;
  const spot = coordinates(data, shapes, i);
  const notice = (...parts) => el("p.notice", {}, ...parts);
  const isModelled = !view.subset || view.subset === data.first.subset;
  return [
    el("h2", {}, siteName(data, i)),
    el(
      "p.place",
      {},
      `${capital(type.at(i))} ${id.at(i)}`,
      spot && [" · ", el("span.coordinates", {}, `${spot.lat}, ${spot.lon}`)],
    ),
    links(data, i, spot),
    !state.kept[i] && notice("The filters leave this site out of the list. ", clearFilters(state, actions)),
    reason?.at(i) && notice(`Not ranked: ${reason.at(i)}`),
    outside?.at(i) > 0 && notice("This site lies outside the range that its model was made for."),
    state.result("p_excess", i) >= data.sure && el("p.flag", {}, "Worse than typical"),
    caution?.at(i) && notice(el("b", {}, "Caution. "), caution.at(i)),
    el("p.sentence", {}, sentence(state, i)),
    comparison(state, i),
    isModelled &&
      compared?.at(i) &&
      el("p.alike", {}, `Compared with ${type.at(i)}s that have ${compared.at(i)}.`),
    standing(state, i),
    ...data.remarks.flatMap((remarks) => remarksOn(remarks, i)),
    ...crashHistory(state, i),
    el("h3", {}, "About the site"),
    facts([...whereFacts(data, i), ...data.attributes.map((column) => [column.label, given(column, i)])]),
  ];
}

// As text with five decimals, or null where a site has no place on the earth.
function coordinates({ sites: { site_longitude: lon, site_latitude: lat } }, shapes, i) {
  const spot = lon
    ? { lng: lon.at(i) / 1e6, lat: lat.at(i) / 1e6 }
    : shapes.has(i) && toLatLng(...shapes.middle(i)).wrap();
  return Number.isFinite(spot.lat + spot.lng) ? { lat: spot.lat.toFixed(5), lon: spot.lng.toFixed(5) } : null;
}

function links(data, i, spot) {
  const away = (href, label) => el("a", { href, target: "_blank", rel: "noopener noreferrer" }, label);
  const viewers = Object.entries(spot ? data.viewers : {});
  const sheet = data.sites.sheet?.at(i);
  const shared = el("div.shared", { role: "status" });
  return el(
    "div.links",
    {},
    sheet && away(sheet, "Site sheet"),
    viewers.map(([label, address]) =>
      away(address.replaceAll("{lat}", spot.lat).replaceAll("{lon}", spot.lon), label),
    ),
    HAS_ADDRESS && [
      el("button.link", { type: "button", onclick: () => share(shared) }, "Link to this site"),
      shared,
    ],
  );
}

// The link is shown as well as copied, since a browser may refuse the clipboard.
async function share(node) {
  const box = el("input", { readonly: "", value: window.location.href, "aria-label": "Link to this site" });
  const said = el("span", {}, "Copy this link:");
  node.replaceChildren(said, box);
  box.select();
  await navigator.clipboard?.writeText(box.value).then(
    () => (said.textContent = "Link copied:"),
    () => {},
  );
}

// What an analysis has to say about a site.
function remarksOn({ title, site, lines }, i) {
  const own = site.rowsOf(i).map((row) => el("p.remark", {}, lines.at(row)));
  return own.length ? [el("h3", {}, title), ...own] : [];
}

function whereFacts({ sites: { site_id: id, route, from_measure: from, to_measure: to } }, i) {
  const post = (column) =>
    column?.labels ? column.at(i) : Number.isFinite(column?.at(i)) && column.at(i).toFixed(3);
  return [
    ["Site", id.at(i)],
    route && ["Route", route.at(i)],
    post(from) && post(to) && ["Mileposts", `${post(from)} to ${post(to)}`],
  ];
}
