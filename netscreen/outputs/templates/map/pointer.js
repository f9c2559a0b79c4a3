// What hovering over the map and clicking on it do.

const DOUBLE_CLICK_MS = 350;

function showTips(map, state, drawing) {
  const { canvas } = drawing.layer;
  const tip = L.tooltip({ direction: "top", offset: [0, -8], className: "ns-tip", opacity: 1 });
  map.on("mousemove", ({ layerPoint, latlng, originalEvent }) => {
    const onMap = originalEvent.target === canvas && !originalEvent.buttons;
    const { site, crashes } = onMap ? drawing.pick(layerPoint) : { site: -1, crashes: [] };
    canvas.style.cursor = site >= 0 || crashes.length ? "pointer" : "";
    if (site < 0) return tip.remove();
    const { name, value, unit, count } = siteInBrief(state, site);
    const figures = [`${value} ${unit}`.trim(), count].filter(Boolean).join(" · ");
    tip
      .setLatLng(latlng)
      .setContent(el("div", {}, el("b", {}, name), el("br"), figures))
      .addTo(map);
  });
  map.on("mouseout movestart click", () => tip.remove());
}

function answerClicks(map, state, { drawing, overlays, camera }, select) {
  const { data } = state;
  let [closing, before] = [null, -1];

  // A crash opens the site that it counts at, which need not be the nearest. Several sites are left to the
  // reader.
  function openCrashes(rows, latlng) {
    const owners = new Set(rows.map((row) => data.crashes.site.at(row)).filter((site) => site >= 0));
    const open = (site) => {
      if (site >= 0) select(site);
      openPopup(map, latlng, crashNote(data, rows, open));
    };
    open(owners.size === 1 ? [...owners][0] : -1);
  }

  map.on("click", ({ layerPoint, latlng, originalEvent }) => {
    if (originalEvent.target !== drawing.layer.canvas) return; // one of the user's own layers
    if (originalEvent.detail > 1) return; // the second half of a double click
    const { site, crashes } = drawing.pick(layerPoint);
    clearTimeout(closing);
    before = state.selected;
    if (crashes.length) return openCrashes(crashes, latlng);
    const hits = overlays.pick(layerPoint, site < 0);
    if (site >= 0) {
      select(site);
      camera.reveal(latlng);
    }
    if (hits.length) openPopup(map, latlng, overlayNote(hits));
    else if (site < 0 && before >= 0)
      closing = setTimeout(() => state.selected === before && select(-1), DOUBLE_CLICK_MS);
  });

  // A double click only zooms, however slow it was.
  map.on("dblclick", () => {
    clearTimeout(closing);
    if (before >= 0 && state.selected !== before) select(before);
    before = -1;
  });
}
