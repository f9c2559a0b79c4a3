// Popups that nothing covers, and what they say about crashes and the layers' rows.

const POPUP_GAP = 8; // pixels
const POPUP_FRAME = 70; // of its height: the padding and the tip

function openPopup(map, latlng, content) {
  const size = map.getSize();
  const maxHeight = Math.max(Math.min(size.y - POPUP_FRAME, 300), 60);
  const maxWidth = Math.min(size.x - 110, 280);
  L.popup({ maxHeight, maxWidth, minWidth: Math.min(210, maxWidth), autoPan: false })
    .setLatLng(latlng)
    .setContent(content)
    .openOn(map);
}

// Leaflet keeps a popup on the map, but knows nothing of the panel. The legend and the like give way instead.
function keepPopupsClear(map, page) {
  map.on("popupopen", ({ popup }) => {
    const { min, max } = page.boxOf(popup.getElement());
    const open = page.openSize();
    const left = page.boxOf(map.zoomControl.getContainer()).max.x;
    const shift = (start, end, from, to) =>
      Math.min(start - from - POPUP_GAP, Math.max(end - to + POPUP_GAP, 0));
    const pan = [shift(min.x, max.x, left, open.x), shift(min.y, max.y, 0, open.y)];
    if (pan.some(Boolean)) map.stop().panBy(pan, { animate: false });
    const box = page.boxOf(popup.getElement());
    for (const node of page.controls()) node.classList.toggle("ns-aside", box.overlaps(page.boxOf(node)));
  });
  map.on("popupclose", () => page.controls().forEach((node) => node.classList.remove("ns-aside")));
}

function overlayNote(hits) {
  const note = ({ overlay, row }) => [
    el("h3", {}, [overlay.label, overlay.place.at(row)].filter(Boolean).join(": ")),
    facts(overlay.columns.map((column) => [column.label, given(column, row)])),
  ];
  return el("div.note", {}, hits.map(note));
}

// Every crash, the most severe first and then the latest. Each leads to its own site.
function crashNote(data, rows, select) {
  const {
    facts: { year, severity },
    words,
    status,
    named,
    site,
  } = data.crashes;
  const levels = Object.keys(words.severity);
  const weight = (row) =>
    (levels.indexOf(severity?.at(row)) + 1 || levels.length + 1) * 1e4 - (year.at(row) || 0);
  const siteButton = (i) =>
    el(
      "button.link",
      { type: "button", title: siteName(data, i), onclick: () => select(i) },
      data.sites.site_id.at(i),
    );
  const note = (row) => [
    el("h3", {}, year.at(row) ? `Crash in ${year.at(row)}` : "Crash"),
    facts([
      severity && ["Severity", words.severity[severity.at(row)] ?? "Unknown"],
      site.at(row) >= 0
        ? ["Site", siteButton(site.at(row))]
        : ["Not assigned", words.status[status.at(row)] ?? capital(status.at(row).replaceAll("_", " "))],
      ...named.map((column) => [column.label, given(column, row)]),
    ]),
  ];
  const notes = [...rows].sort((a, b) => weight(a) - weight(b)).map(note);
  return el(
    "div.note.crashes",
    {},
    rows.length > 1 && el("p", {}, `${counted(rows.length, "crash")} here`),
    notes,
  );
}
