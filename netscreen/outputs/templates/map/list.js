// The ranked list. Only the rows in view exist, so that 200,000 sites scroll like twenty.

const HEIGHTS = { screen: 54, paper: 47 }; // of a row

// A site as the list and the map's tip give it.
function siteInBrief(state, i) {
  const { data, view, ranks } = state;
  const observed = state.result("observed", i);
  const value = view.values.at(i);
  const shading = shadingOf(data, view, i);
  return {
    rank: ranks[i] ? number(ranks[i]) : "–",
    name: siteName(data, i),
    id: data.sites.site_id.at(i),
    caution: data.sites.caution?.at(i),
    value: number(value),
    unit: Number.isFinite(value) ? shading.unit : "",
    count: Number.isFinite(observed) ? counted(observed, "crash") : "",
    color: shading?.grades[view.classes.at(i)]?.color ?? data.unrankedColor,
  };
}

class RankedList {
  constructor(id, state, actions) {
    Object.assign(this, { id, state, actions, active: -1, rows: el("div.rows") });
    this.node = el("div.list", { role: "listbox", tabindex: 0, "aria-label": "Ranked sites" }, this.rows);
    this.node.addEventListener("scroll", () => this.render());
    this.node.addEventListener("keydown", (event) => this.answerKey(event));
    new ResizeObserver(() => this.render()).observe(this.node);
  }

  get rowHeight() {
    return this.onPaper ? HEIGHTS.paper : HEIGHTS.screen;
  }

  // A new list starts at its top, or at the selected site. The same list stays where the reader has it.
  update() {
    const { listed, selected } = this.state;
    const position = listed.indexOf(selected);
    const moves = listed !== this.listed || (selected !== this.selected && position >= 0);
    Object.assign(this, { listed, selected });
    if (moves) this.reveal(position);
    else this.render();
  }

  reveal(position) {
    const { node } = this;
    const top = Math.max(position, 0) * this.rowHeight;
    this.active = position;
    this.rows.style.height = `${this.listed.length * this.rowHeight}px`;
    node.scrollTop = Math.min(top, Math.max(node.scrollTop, top + this.rowHeight - node.clientHeight));
    this.render();
  }

  // On paper, the list holds the sites that have pins, or as many of them as fit whole.
  render() {
    const { node, rows, listed = [], active } = this;
    const fitting = Math.floor(node.clientHeight / this.rowHeight);
    const first = this.onPaper ? 0 : Math.max(Math.floor(node.scrollTop / this.rowHeight) - 3, 0);
    const count = Math.min(this.onPaper ? Math.min(fitting, PINS) : fitting + 8, listed.length - first);
    rows.style.height = `${(this.onPaper ? count : listed.length) * this.rowHeight}px`;
    const positions = range(Math.max(count, 0)).map((k) => first + k);
    rows.style.setProperty(
      "--rank-width",
      `${number(Math.max(10, ...positions.map((k) => this.state.ranks[listed[k]]))).length}ch`,
    );
    rows.replaceChildren(...positions.map((position) => this.row(position)));
    if (!listed.length)
      rows.append(el("p.empty", {}, "No site matches. ", clearFilters(this.state, this.actions)));
    if (active >= first && active < first + count)
      node.setAttribute("aria-activedescendant", `${this.id}-${active}`);
    else node.removeAttribute("aria-activedescendant");
  }

  row(position) {
    const site = this.listed[position];
    const { rank, name, id, caution, count, value, color } = siteInBrief(this.state, site);
    const attributes = {
      id: `${this.id}-${position}`,
      role: "option",
      "aria-selected": site === this.selected,
      "aria-posinset": position + 1,
      "aria-setsize": this.listed.length,
      style: `top:${position * this.rowHeight}px;height:${this.rowHeight}px;--grade:${color}`,
      onclick: () => this.actions.open(site),
    };
    const doubt =
      caution && el("span.doubt", { title: caution, "aria-label": `Caution: ${caution}` }, "† caution");
    const detail = el("span.detail", {}, id !== name && el("span.id", {}, id), doubt);
    const text = el("span.what", {}, el("span.name", { title: name }, name), detail);
    const figures = el("span.figures", {}, el("span.value", {}, value), el("span.detail", {}, count));
    return el(
      position === this.active ? "div.row.active" : "div.row",
      attributes,
      el("span.rank", {}, rank),
      text,
      figures,
    );
  }

  answerKey(event) {
    const { listed, active } = this;
    const page = Math.floor(this.node.clientHeight / this.rowHeight);
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, Home: -Infinity, End: Infinity }[
      event.key
    ];
    if (!listed.length) return;
    if (step) this.reveal(Math.min(Math.max(active + step, 0), listed.length - 1));
    else if (event.key === "Enter" || event.key === " ") this.actions.open(listed[Math.max(active, 0)]);
    else return;
    event.preventDefault();
  }
}

function clearFilters(state, { change }) {
  return (
    state.filters.length > 0 &&
    el("button.link", { type: "button", onclick: () => change(NO_FILTERS) }, "Clear the filters")
  );
}
