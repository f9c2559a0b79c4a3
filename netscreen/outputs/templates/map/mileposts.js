// Finding a milepost in what was typed, and the sites that lie there.

const POST = String.raw`\d+(?:\.\d+)?(?:\+\d*\.?\d+)?`; // 12, 12.5 or 012+0.345
const NEAR_POST = 0.25; // how far off, in the mileposts' unit, a site may be if none lies at the milepost

function postNumber(post) {
  return typeof post === "string" ? post.split("+").reduce((sum, part) => sum + parseFloat(part), 0) : post;
}

// The text without its milepost, and the milepost as a range, or null.
// A whole number needs "MP" before it, unless it is all that follows a road.
function takeMilepost(data, text, afterRoad) {
  const mark = `(?:mp|rp|milepost|${data.imperial ? "mile|mi" : "km"})`;
  const lead = afterRoad ? "^(?:at )?" : String.raw`(?:^|[\s,])(?:${mark}\.?\s*|(?=\d+[.+]\d))`;
  // "1.2 km east of" is part of a name.
  const end = afterRoad ? "$" : String.raw`(?=$|[\s,])(?!\s*(?:km|mi) \w+ of)`;
  const found = folded(text).match(
    new RegExp(String.raw`${lead}(${POST})(?:\s*(?:-|–|to)\s*(${POST}))?${end}`),
  );
  if (!found) return [text, null];
  const posts = [found[1], found[2] ?? found[1]].map(postNumber).sort((a, b) => a - b);
  return [found.input.replace(found[0], " "), posts];
}

// For each site, the agency's mileposts or, on a route without any, its distances along the route.
function limitsOf(data, sites) {
  const { route, from_measure, to_measure, from_m, to_m } = data.sites;
  const metres = data.imperial ? 1609.344 : 1000;
  const posts = (i) => [from_measure, to_measure].map((column) => postNumber(column?.at(i)));
  const posted = new Set(sites.filter((i) => posts(i).every(Number.isFinite)).map((i) => route?.at(i)));
  return sites.map((i) =>
    posted.has(route?.at(i)) ? posts(i) : [from_m?.at(i) / metres, to_m?.at(i) / metres],
  );
}

function atMilepost(data, sites, [from, to]) {
  const rounding = Math.min(0.006, (to - from) / 2); // a site's own limits must not bring in its neighbours
  const gaps = limitsOf(data, sites).map((ends) =>
    Math.max(Math.min(...ends) - to + rounding, from + rounding - Math.max(...ends), 0),
  );
  const least = gaps.reduce((best, gap) => (gap < best ? gap : best), NEAR_POST);
  return sites.filter((_, k) => gaps[k] <= least);
}
