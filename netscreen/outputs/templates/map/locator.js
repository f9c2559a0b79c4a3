// With no base tiles, a close view could be anywhere. This small map shows its place in the whole network.

function locator(map, shapes) {
  const whole = shapes.extent(range(shapes.count));
  const [size, ratio, margin] = [whole.getSize(), window.devicePixelRatio || 1, 8];
  const scale = Math.min(130 / size.x, 96 / size.y, 1e9);
  const place = (x, y) => [margin + (x - whole.min.x) * scale, margin + (y - whole.min.y) * scale];
  const [width, height] = place(whole.max.x, whole.max.y).map((edge) => Math.ceil(edge + margin));
  const canvas = el("canvas", {
    width: width * ratio,
    height: height * ratio,
    style: `width:${width}px;height:${height}px`,
  });
  const mark = el("i");
  const node = el("div.locator", { "aria-hidden": true, hidden: "" }, canvas, mark);
  let isPainted = false;

  function paint() {
    const context = canvas.getContext("2d");
    const origin = whole.min.multiplyBy(scale).subtract([margin, margin]);
    const picture = new Picture(context, L.point(width, height), Math.log2(scale / 256), origin);
    context.scale(ratio, ratio);
    picture.stroke(picture.traces(shapes, range(shapes.count)), "#9aa1a9", 1, { cap: "round" });
    isPainted = true;
  }

  map.on("moveend", () => {
    const world = 256 * 2 ** map.getZoom();
    const seen = map.getPixelBounds();
    node.hidden = Math.max((size.x * world) / seen.getSize().x, (size.y * world) / seen.getSize().y) < 3;
    if (node.hidden) return;
    if (!isPainted) paint();
    const [left, top] = place(seen.getCenter().x / world, seen.getCenter().y / world);
    const [across, down] = [seen.getSize().x, seen.getSize().y].map((pixels) =>
      Math.max((pixels / world) * scale, 7),
    );
    mark.style.cssText = `left:${left - across / 2}px;top:${top - down / 2}px;width:${across}px;height:${down}px`;
  });
  return node;
}
