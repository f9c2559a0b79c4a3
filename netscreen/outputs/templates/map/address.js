// Keeps the reader's choices and the map's view in the page's address, for links, reloads and Back.

const HAS_ADDRESS = ["file:", "http:", "https:"].includes(window.location.protocol); // a notebook's frame has none

// `view` is a zoom, latitude and longitude, or null for the view that the map opens with.
function linkFor(state, view) {
  const { data, choices, defaults } = state;
  const link = new URLSearchParams();
  const usualType = choices.site >= 0 ? data.sites.site_type.at(choices.site) : state.types[0];
  if (choices.site >= 0) link.set("site", data.sites.site_id.at(choices.site));
  if (choices.measure !== defaults.measure) link.set("measure", choices.measure);
  if (choices.subset !== defaults.subset) link.set("subset", choices.subset || "all");
  for (const [name, value] of state.filters) link.set(name, value);
  if (choices.type !== usualType) link.set("type", choices.type);
  for (const layer of choices.layers) link.append("layer", layer);
  if (!choices.crashes) link.set("crashes", "off");
  if (view) link.set("map", view.map((value) => Number(value.toFixed(6))).join("/"));
  return `#${link.toString().replaceAll("%2F", "/")}`;
}

// The choices and the view that a link asks for. What this map does not have is left out, and named in
// `unknown`.
function readLink(state, hash) {
  const { data, defaults } = state;
  const { site_id: ids, route, group } = data.sites;
  const link = new URLSearchParams(hash.slice(1));
  const unknown = [];
  const known = (name, offered = []) => {
    const values = link.getAll(name).filter(Boolean);
    unknown.push(...values.filter((value) => !offered.includes(value)).map((value) => `${name} “${value}”`));
    return values.filter((value) => offered.includes(value));
  };

  const [id] = known("site", ids.labels);
  const subsets = data.views.map((view) => view.subset);
  const [asked = defaults.subset] = known("subset", ["all", ...subsets]);
  const subset = subsets.includes(asked) ? asked : "";
  const measures = data.views.filter((view) => view.subset === subset).map((view) => view.measure);
  const choices = {
    site: id ? ids.rowsOf(id)[0] : -1,
    subset,
    measure: known("measure", measures)[0] ?? defaults.measure,
    search: link.get("search") ?? "",
    route: known("route", route?.labels)[0] ?? "",
    group: known("group", group?.labels)[0] ?? "",
    top: known("top", TOPS)[0] ?? "",
    type: known("type", state.types)[0] ?? "",
    layers: known(
      "layer",
      data.layers.map((layer) => layer.name),
    ),
    crashes: link.get("crashes") !== "off",
  };
  const view = (link.get("map") ?? "").split("/").map(parseFloat);
  return { choices, unknown, view: view.length === 3 && view.every(Number.isFinite) ? view : null };
}

// A `step` is something that Back undoes. Moving the map is none: it only updates the present step.
function writeAddress(link, step) {
  if (!HAS_ADDRESS) return;
  const isNew = step && link !== (window.location.hash || "#");
  try {
    history[isNew ? "pushState" : "replaceState"]({ seen: true }, "", link);
  } catch {
    // Browsers refuse after too many changes in a short time. The next change catches up.
  }
}

// After a reload or Back, as against a link from another screen.
function hasSeenAddress() {
  return Boolean(history.state?.seen);
}
