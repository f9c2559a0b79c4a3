// What the reader has chosen, and what follows from that. Every part of the page is drawn from it.

const NO_FILTERS = { search: "", route: "", group: "", top: "" };
const TOPS = ["10", "20", "50", "100", "500"];

class State {
  constructor(data) {
    this.data = data;
    this.types = [...data.sites.site_type.labels].sort((a, b) => (b === "segment") - (a === "segment"));
    this.defaults = { site: -1, ...data.first, ...NO_FILTERS, type: "", layers: [], crashes: true };
    this.choices = this.defaults;
  }

  get selected() {
    return this.choices.site;
  }

  // The filters that are set, as pairs of a name and a value.
  get filters() {
    return Object.keys(NO_FILTERS)
      .map((name) => [name, this.choices[name].trim()])
      .filter(([, value]) => value);
  }

  // The sites in the list: those of one type that pass the filters, in order.
  get listed() {
    return this.found.get(this.choices.type);
  }

  choose(changes) {
    const { data } = this;
    const choices = { ...this.choices, ...changes };
    const offered = data.views.filter((view) => view.subset === choices.subset);
    const view = offered.find((each) => each.measure === choices.measure) ?? offered[0] ?? data.views[0];
    const refilter =
      view !== this.view || Object.keys(NO_FILTERS).some((name) => choices[name] !== this.choices[name]);
    if (view !== this.view) Object.assign(this, { view }, rankSites(data, view));
    this.choices = Object.assign(choices, { measure: view.measure, subset: view.subset });
    if (refilter) this.filter();
    const asked = changes.type || (this.kept[changes.site] ? data.sites.site_type.at(changes.site) : "");
    if (asked || "type" in changes) this.preferredType = asked;
    if (asked || refilter || !choices.type) choices.type = asked || this.typeWithSites();
  }

  // Indexing the texts takes a moment, so it waits until they are wanted.
  searcher() {
    return (this.search ??= new Search(this.data));
  }

  filter() {
    const { sites, count } = this.data;
    const { search, route, group, top } = this.choices;
    const result = search.trim() ? this.searcher().find(search) : null;
    const searched = result && new Set(result.sites);
    const passes = (i) =>
      (!route || sites.route.at(i) === route) &&
      (!group || sites.group.at(i) === group) &&
      (!searched || searched.has(i));
    this.town = result?.town ?? -1;
    this.found = new Map(this.types.map((type) => [type, []]));
    this.kept = new Uint8Array(count);
    for (const i of this.order) {
      const own = this.found.get(sites.site_type.at(i));
      if ((top && (own.length >= Number(top) || !this.ranks[i])) || !passes(i)) continue;
      own.push(i);
      this.kept[i] = 1;
    }
  }

  // The type of site that the reader last asked for, unless it has nothing ranked while another type has.
  typeWithSites() {
    const types = [this.preferredType, ...this.types].filter(Boolean);
    const hasRanked = (type) => this.found.get(type).some((i) => this.ranks[i]);
    return types.find(hasRanked) ?? types.find((type) => this.found.get(type).length) ?? types[0];
  }

  // One of a site's results, such as "expected", for the chosen subset of the crashes.
  result(name, i) {
    const { subset } = this.view;
    return this.data.sites[subset ? `${subset}_${name}` : name]?.at(i) ?? NaN;
  }

  // Whether a crash belongs to that subset.
  counts(crash) {
    const { subset } = this.view;
    return !subset || this.data.crashes.subsets[subset]?.data[crash] === 1;
  }
}
