// Reads what is typed into the search box: a site, a road, a milepost, a town, or any other words.

const FILLERS = new Set(["and", "at", "in", "near", "on"]);
const ROUTE_PREFIX = /^(i|us|sr|sh|hwy|highway|route) (?=\d)/; // people say "I-5" where the file says "005"

function folded(text) {
  return text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f\u2060]/g, "")
    .toLowerCase();
}

// Words and numbers, a space apart: "I-015" then equals "i 15", and "A14" is no part of "A141".
function keyOf(text) {
  const parts = folded(text).match(/\d+|[\p{L}\p{M}]+/gu) ?? [];
  return parts
    .join(" ")
    .replace(/\b0+(?=\d)/g, "")
    .replace(/\bsaint\b/g, "st");
}

function holds(key, part) {
  return ` ${key} `.includes(` ${part} `);
}

// "US-2/US-93" is two roads on one roadway.
function roadKeys(name) {
  return [name, ...name.split(/[/;,]/)].map(keyOf).filter(Boolean);
}

// From the strictest way in which a word can be found in a text, to the loosest.
const STRICTNESS = [
  (word) => (text) => text.key.includes(` ${word.key} `),
  (word) => (text) => text.key.includes(` ${word.key}`),
  (word) => (text) => folded(text.raw).includes(word.folded),
];

class Search {
  constructor(data) {
    const { site_id, name, label, route, cross_route } = data.sites;
    const index = (column) => ({
      codes: column.data,
      texts: column.labels.map((text) => ({ key: ` ${keyOf(text)} `, raw: text })),
    });
    const others = [label, route, ...data.attributes].filter((column) => column?.labels);
    this.data = data;
    [this.ids, this.names] = [index(site_id), index(name)];
    this.columns = [this.ids, this.names, ...others.map(index)];
    this.roads = [route, label, cross_route]
      .filter(Boolean)
      .map((column) => ({ codes: column.data, texts: column.labels.map(roadKeys) }));
    this.roadNames = new Set(this.roads.flatMap(({ texts }) => texts.flat()));
    this.towns = (data.backdrop?.towns.name.labels ?? []).map(keyOf);
  }

  // The sites that a query means, and the town that it names, or -1.
  find(query) {
    const whole = keyOf(query);
    const all = range(this.data.count);
    const town = this.data.backdrop?.towns.name.data.indexOf(this.towns.indexOf(whole)) ?? -1;
    const named = whole && !this.roadNames.has(whole) && town < 0 ? all.filter(this.isNamed(query)) : [];
    if (named.length) return { sites: named, town };

    const [rest, span] = takeMilepost(this.data, query, false);
    const [words, road] = town < 0 ? this.takeRoad(rest.split(/[\s,]+/).filter(Boolean)) : [[rest], ""];
    const [left, post] =
      span || !road ? [words.join(" "), span] : takeMilepost(this.data, words.join(" "), true);
    const sites = this.withWords(
      road ? all.filter(this.onRoad(road)) : all,
      left,
      post ? [this.names] : this.columns,
    );
    return { sites: post ? atMilepost(this.data, sites, post) : sites, town };
  }

  // An id must be typed with its hyphen and zeros: "A14 30" is a milepost, and not the site A14-0030.
  isNamed(query) {
    const [typed, key] = [query.trim().toLowerCase(), ` ${keyOf(query)} `];
    const hasId = this.having([this.ids], (text) => text.raw.toLowerCase() === typed);
    const hasName = this.having([this.names], (text) => text.key === key);
    return (i) => hasId(i) || hasName(i);
  }

  // A test of whether any of these columns has, for a site, a text that passes.
  having(columns, passes) {
    const hits = columns.map(({ codes, texts }) => [codes, texts.map(passes)]);
    return (i) => hits.some(([codes, hit]) => hit[codes[i]]);
  }

  // The longest run of words that names a road, and the words that are left.
  takeRoad(words) {
    for (let length = words.length; length > 0; length--) {
      for (let first = 0; first + length <= words.length; first++) {
        const road = this.roadMeant(keyOf(words.slice(first, first + length).join(" ")));
        if (road) return [words.filter((_, k) => k < first || k >= first + length), road];
      }
    }
    return [words, ""];
  }

  // "9th Avenue" will do for "9th Avenue Southeast", but a town's name not for "St Ives Road".
  roadMeant(key) {
    const isPart = () =>
      key.includes(" ") &&
      /\p{L}/u.test(key) &&
      !this.towns.includes(key) &&
      [...this.roadNames].some((name) => holds(name, key));
    return this.roadNames.has(key) || isPart()
      ? key
      : [key.replace(ROUTE_PREFIX, "")].find((bare) => this.roadNames.has(bare));
  }

  // "A1" is one road, but "Main Street" takes in "North Main Street". A junction is on all its roads.
  onRoad(road) {
    const isRoad =
      /\d/.test(road) && this.roadNames.has(road) ? (key) => key === road : (key) => holds(key, road);
    const along = this.having(this.roads, (keys) => keys.some(isRoad));
    const inNames = /^\d+$/.test(road) ? ` route ${road} ` : ` ${road} `;
    const meets = this.having([this.names], ({ key }) => key.includes(inNames));
    return (i) => along(i) || (!this.data.isLine.data[i] && meets(i));
  }

  // A town's name means the sites in it, and not a street named after it. The start of a name means that
  // site, and not its neighbours that mention it. Otherwise every word must be found.
  withWords(sites, text, columns) {
    const words = text
      .split(/\s+/)
      .filter(Boolean)
      .map((word) => ({ key: keyOf(word), folded: folded(word) }));
    const telling = words.filter(({ key }) => key && !FILLERS.has(key));
    const phrase = telling.map(({ key }) => key).join(" ");
    if (!phrase) return sites;
    const town = [keyOf(text), phrase].find((each) => this.towns.includes(each));
    const attempts = [
      () => [town ? this.having([this.names], ({ key }) => key.endsWith(` ${town} `)) : () => false],
      () => [this.having([this.names], ({ key }) => telling.length > 1 && key.startsWith(` ${phrase} `))],
      () => [this.having(columns, STRICTNESS[0]({ key: phrase }))],
      ...STRICTNESS.map((finds) => () => telling.map((word) => this.having(columns, finds(word)))),
    ];
    for (const attempt of attempts) {
      const tests = attempt();
      const found = sites.filter((i) => tests.every((test) => test(i)));
      if (found.length) return found;
    }
    return [];
  }
}
