// Drawing a figure, at the width of the screen or of paper.
"use strict";

const PAPER_PIXELS = 680;
const HALF_PAGE_PIXELS = 360;
const LEAST_PAPER_SHARE = 0.7;
const NARROW_PLOT_PIXELS = 520;
const MAP_FRAME_PIXELS = { across: 80, up: 100 };
const FRAME_PIXELS = 100;
const TITLE_LETTER_WIDTH = 0.65;
const SMALL_MARKERS = 0.65;
const LEGEND_ROW_PIXELS = 20;
const MOST_VALUES = 1000;
// A list of its own keeps out the buttons that would send the figure to a server.
const PLOT_BUTTONS = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];

/** A place on the page that shows one figure at a time. */
class Plot {
  static all = new Set();
  static baseLayout = {};
  static onPaper = false;
  static waiting = new Set();

  constructor(parent, share = 1) {
    this.share = share;
    this.title = element("h3");
    this.caption = element("p");
    this.note = element("p", { className: "note" });
    this.plot = element("div", { className: "plot", role: "img" });
    this.values = element("details", { className: "values", ontoggle: () => this.listValues() }, element("summary", {}, "Values"));
    this.box = element("figure", {}, element("figcaption", {}, this.title, this.caption, this.note), this.plot, this.values);
    parent.append(this.box);
    Plot.all.add(this);
  }

  static fitAll() {
    for (const plot of Plot.all) if (plot.figure && plot.width !== plot.room()) plot.prepare();
  }

  /** Draws the waiting plot that is nearest the screen. Returns whether there was one. */
  static drawNext() {
    const distance = (plot) => Math.abs(plot.box.getBoundingClientRect().top - innerHeight / 4);
    const [next] = [...Plot.waiting].sort((one, other) => distance(one) - distance(other));
    next?.draw();
    return Boolean(next);
  }

  /** A figure with the same `id` as the last is not drawn again. */
  show(figure, note = "") {
    const isNew = figure && (figure.id === undefined || figure.id !== this.figure?.id);
    this.box.hidden = !figure;
    this.box.dataset.name = figure?.name ?? "";
    this.note.textContent = note;
    this.figure = figure;
    if (!figure) Plot.waiting.delete(this);
    if (!isNew) return;
    this.title.textContent = this.plot.ariaLabel = figure.title;
    this.caption.textContent = figure.caption;
    this.prepare();
    this.listValues();
  }

  room() {
    return Plot.onPaper ? Math.floor(PAPER_PIXELS * this.share) : this.box.clientWidth;
  }

  /** It takes its height at once, so that the page does not jump, and is blank until it is drawn. */
  prepare() {
    this.width = this.room();
    // Plotly writes into what it is given.
    const { traces, layout } = structuredClone({ traces: this.figure.traces, layout: { ...Plot.baseLayout, ...this.figure.layout } });
    layout.width = this.width;
    if (Plot.onPaper) {
      layout.font.size = 11;
      if (!layout.meta?.aspect) layout.height = Math.round(Math.max(Math.min(layout.height, HALF_PAGE_PIXELS), layout.height * LEAST_PAPER_SHARE));
    } else if (this.width < NARROW_PLOT_PIXELS) fitToPhone(traces, layout);
    if (layout.meta?.aspect) fitMap(traces, layout);
    fitTitles(layout);
    this.fitted = { traces, layout };
    this.plot.style.height = `${layout.height}px`;
    this.plot.style.visibility = "hidden";
    Plot.waiting.add(this);
  }

  draw() {
    const { traces, layout } = this.fitted;
    Plot.waiting.delete(this);
    // A finger that drags over a figure scrolls the page.
    const isTouch = matchMedia("(pointer: coarse)").matches;
    if (isTouch) layout.dragmode = false;
    const saved = { format: "png", scale: 2, filename: this.figure.name };
    const config = { displaylogo: false, modeBarButtons: PLOT_BUTTONS, toImageButtonOptions: saved };
    this.plot.style.visibility = "";
    Plotly.newPlot(this.plot, traces, layout, isTouch ? { displayModeBar: false } : config);
    // They serve a pointer, and would put four stops a figure in the keyboard's way.
    for (const button of this.plot.querySelectorAll(".modebar-btn")) button.tabIndex = -1;
  }

  /** What pointing at the figure would tell, for those who have no pointer. */
  listValues() {
    this.values.replaceChildren(this.values.firstChild);
    if (!this.values.open || !this.figure) return;
    const { traces, layout } = this.figure;
    const rows = traces.filter((trace) => trace.meta !== "backdrop").flatMap(pointsOf);
    const cell = (value) => element("td", {}, typeof value === "number" ? numberText(value) : plainText(value ?? ""));
    const bare = (axis) => plainText(axis?.title?.text ?? "").replace(/ \(%.*\)$/, "");
    const titles = ["Series", bare(layout.xaxis), layout.yaxis2 ? "Value" : bare(layout.yaxis), "More"];
    const head = element("tr", {}, ...titles.map((title) => element("th", { scope: "col" }, title)));
    const body = rows.slice(0, MOST_VALUES).map((row) => element("tr", {}, ...row.map(cell)));
    this.values.append(scrolling(this.figure.title, element("table", {}, element("thead", {}, head), element("tbody", {}, ...body))));
    if (rows.length > MOST_VALUES) this.values.append(element("p", {}, `The first ${count(MOST_VALUES)} of ${count(rows.length)}.`));
  }
}

function pointsOf(trace) {
  if (!trace.z) return (trace.x ?? []).map((x, place) => [trace.name, x, trace.y[place], trace.text?.[place]]);
  return trace.z.flatMap((row, up) => row.map((value, across) => [trace.name, trace.x[across], trace.y[up], value]));
}

function fitToPhone(traces, layout) {
  layout.font.size = 11;
  layout.margin = { ...layout.margin, l: 4, r: 4 };
  // The legend takes a row for each entry or two, and must not take them from the plot.
  const entries = new Set(traces.filter((trace) => trace.showlegend !== false && !trace.z).map((trace) => trace.name));
  layout.height += LEGEND_ROW_PIXELS * Math.min(Math.max(entries.size - 3, 0), 6);
  for (const trace of traces) {
    if (!trace.colorbar) continue;
    trace.colorbar = { ...trace.colorbar, orientation: "h", title: { ...trace.colorbar.title, side: "top" }, nticks: 4 };
    layout.height += 3 * LEGEND_ROW_PIXELS;
  }
}

/** An axis's title that is too long for it gives its unit a line of its own. */
function fitTitles(layout) {
  for (const [name, axis] of Object.entries(layout).filter(([key]) => /^[xy]axis/.test(key))) {
    const [low, high] = axis.domain ?? [0, 1];
    const pixels = (high - low) * ((name[0] === "x" ? layout.width : layout.height) - FRAME_PIXELS);
    const text = axis.title?.text ?? "";
    const isLong = text.length * layout.font.size * TITLE_LETTER_WIDTH > pixels && !text.includes("<br>");
    if (isLong) layout[name] = { ...axis, title: { ...axis.title, text: text.replace(" (", "<br>(") } };
  }
}

/** A map keeps its shape, and a small one has room for fewer names. */
function fitMap(traces, layout) {
  const fitting = (layout.width - MAP_FRAME_PIXELS.across) / layout.meta.aspect + MAP_FRAME_PIXELS.up;
  layout.height = Math.round(Math.min(layout.height, fitting));
  if (layout.width >= NARROW_PLOT_PIXELS) return;
  for (const { marker } of traces.filter((one) => Array.isArray(one.marker?.size))) marker.size = marker.size.map((size) => size * SMALL_MARKERS);
  for (const trace of traces.filter((one) => one.customdata)) {
    trace.text = trace.customdata.map(([text]) => text);
    trace.textposition = trace.customdata.map(([, side]) => side);
  }
}
