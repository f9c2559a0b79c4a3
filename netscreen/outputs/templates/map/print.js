// On paper the map has a fixed size. It is drawn afresh for that, with what the screen showed.

function followPrinting(page, camera, { layer }, list) {
  const { map } = page;
  const legend = page.key.querySelector("details");
  let restore = null;

  function moveTo(layout, look) {
    layer.onPaper = list.onPaper = layout === "paper";
    page.arrange(layout);
    map.invalidateSize({ animate: false });
    look();
    list.render();
    layer.draw();
  }

  window.addEventListener("beforeprint", () => {
    if (restore) return;
    const { view, framed, stillFramed } = camera;
    const [wasOpen, scrolled] = [legend.open, list.node.scrollTop];
    const seen = L.latLngBounds(
      [[0, 0], page.openSize()].map((corner) => map.containerPointToLatLng(corner)),
    );
    legend.open = true;
    moveTo("paper", () =>
      stillFramed ? camera.frame(stillFramed) : map.fitBounds(seen, { animate: false }),
    );
    restore = () => {
      legend.open = wasOpen;
      camera.framed = framed;
      moveTo(undefined, () => camera.look(view));
      list.node.scrollTop = scrolled;
    };
  });
  window.addEventListener("afterprint", () => {
    restore?.();
    restore = null;
  });
}
