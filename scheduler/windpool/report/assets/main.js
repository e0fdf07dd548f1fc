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
    for (const nav of document.querySelectorAll("nav")) nav.querySelector("[href='#figures']").before(nav.querySelector("[href='#overview']"));
  }

  const choice = new Choice(sweep.controls);
  const main = sweep.tables.find((table) => table.isMain);
  const overview = new Overview(byId("overview"), sweep, choice, main, changed);
  const followers = [
    ...(sweep.controls.length ? [new Controls(byId("controls"), choice, main, changed, sweep.pools)] : []),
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
    byId("linked").replaceChildren(...linkNotice(choice));
    fitTo(Plot.onPaper);
  }

  function changed() {
    choice.writeFragment();
    update();
  }

  function followFragment() {
    choice.readFragment((key, name) => overview.has(key, name));
    update();
    // Whoever follows a link must see the alarms before the view that it holds.
    byId("linked").hidden = !(choice.settings.size || choice.view.size || choice.unknown.length);
    if (!byId("linked").hidden) scrollTo(0, 0);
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
  addEventListener("beforeprint", () => (byId("details").open = true));
  // The fragment holds the choice, so a link within the page must leave it alone.
  addEventListener("click", (event) => {
    const target = byId(event.target.closest("a[href^='#']")?.hash?.slice(1));
    if (!target) return;
    event.preventDefault();
    const isBar = target.id === "controls";
    if (isBar) target.open = true;
    (isBar ? target.querySelector("summary") : target).focus({ preventScroll: true });
    (isBar ? byId("explore") : target).scrollIntoView();
  });
  followFragment();
  byId("unopened").remove();
  for (const link of document.querySelectorAll("nav a")) link.hidden = byId(link.hash.slice(1)).hidden;
  document.querySelector("header nav").hidden = false;
}

/** What the top of the page says of the link that it was opened by. */
function linkNotice(choice) {
  const held = choice.text() ? `This link holds ${choice.text()}.` : choice.view.size ? "This link holds a view across the sweep." : "No setting is chosen.";
  const target = choice.view.size ? "#overview" : "#explore";
  return [`${held}${choice.unknownText()} The headline does not follow it. `, element("a", { href: target }, "Go to this view")];
}

openReport();
