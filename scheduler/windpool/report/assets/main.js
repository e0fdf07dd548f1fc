// Putting the page together, and keeping its parts in step with the choice.
"use strict";

async function openReport() {
  const byId = (id) => document.getElementById(id);
  const sweep = JSON.parse(byId("sweep").textContent);
  [sweep.parts] = await Promise.all([inflated(sweep.parts).json(), ...sweep.tables.map(unpackTable)]);
  Plot.baseLayout = sweep.layout;
  byId("explore").hidden = false;
  for (const hint of document.querySelectorAll(".swept")) hint.hidden = !sweep.controls.length;
  if (sweep.overview.comesFirst) {
    byId("figures").before(byId("overview"));
    document.querySelector("nav").prepend(document.querySelector("nav [href='#overview']"));
  }

  const choice = new Choice(sweep.controls);
  const main = sweep.tables.find((table) => table.isMain);
  const overview = new Overview(byId("overview"), sweep, choice, main, changed);
  const followers = [
    ...(sweep.controls.length ? [new Controls(byId("controls"), choice, main, changed)] : []),
    new Gallery(byId("figures"), sweep, choice, main),
    overview,
    ...sweep.tables.map((table, place) => new Table(byId("table-list"), table, sweep, choice, place === 0)),
  ];

  let drawing;

  /** A plot at a time, so that the page answers the reader meanwhile. */
  function drawPlots() {
    clearTimeout(drawing);
    document.body.ariaBusy = Plot.waiting.size > 0;
    if (!Plot.waiting.size) return;
    drawing = setTimeout(() => {
      Plot.drawNext();
      drawPlots();
    });
  }

  function update() {
    for (const follower of followers) follower.update();
    fitTo(Plot.onPaper);
  }

  function changed() {
    choice.writeFragment();
    update();
  }

  function followFragment() {
    choice.readFragment((key, name) => overview.has(key, name));
    update();
  }

  function fitTo(onPaper) {
    Plot.onPaper = onPaper;
    Plot.fitAll();
    while (onPaper && Plot.drawNext());
    drawPlots();
  }

  addEventListener("hashchange", followFragment);
  addEventListener("resize", () => fitTo(Plot.onPaper));
  addEventListener("beforeprint", () => fitTo(true));
  addEventListener("afterprint", () => fitTo(false));
  // The fragment holds the choice, so a link within the page must leave it alone.
  for (const link of document.querySelectorAll("a[href^='#']")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      byId(link.hash.slice(1)).focus();
      byId(link.hash.slice(1)).scrollIntoView();
    });
  }
  followFragment();
  byId("unopened").remove();
  for (const link of document.querySelectorAll("nav a")) link.hidden = byId(link.hash.slice(1)).hidden;
  if (choice.settings.size || choice.unknown.length) byId("explore").scrollIntoView();
  else if (choice.view.size) byId("overview").scrollIntoView();
}

openReport();
