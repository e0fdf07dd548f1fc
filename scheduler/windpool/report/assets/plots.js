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
// A list of its own keeps out the buttons that would send the figure to a server.
const PLOT_BUTTONS = [["zoom2d", "pan2d", "resetScale2d"]];

/** A place on the page that shows one figure at a time. */
class Plot {
  static all = new Set();
  static baseLayout = {};
  static onPaper = false;
  static waiting = new Set();
  /** The sweep's name and the reader's choice, which a saved figure tells. Gallery sets it. */
  static source;

  constructor(parent, share = 1) {
    this.share = share;
    this.title = element("h3");
    this.caption = element("p");
    this.note = element("p", { className: "note" });
    this.plot = element("div", { className: "plot", role: "img" });
    this.values = element("div", { className: "figure-values", hidden: true });
    this.lister = element("button", { type: "button", ariaExpanded: false, onclick: () => this.toggleValues() }, "Values");
    this.tools = toolbar("", this.lister, element("button", { type: "button", onclick: () => this.save() }, "Save as PNG"));
    const footer = element("div", {}, this.tools, this.values);
    this.box = element("figure", {}, element("figcaption", {}, this.title, this.caption, this.note), this.plot, footer);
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
    this.title.textContent = this.plot.ariaLabel = this.tools.ariaLabel = figure.title;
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
    this.fitted = fittedFigure(this.figure, this.width, Plot.onPaper);
    this.plot.style.height = `${this.fitted.layout.height}px`;
    this.plot.style.visibility = "hidden";
    Plot.waiting.add(this);
  }

  draw() {
    const { traces, layout } = this.fitted;
    Plot.waiting.delete(this);
    // A finger that drags over a figure scrolls the page.
    const isTouch = matchMedia("(pointer: coarse)").matches;
    if (isTouch) layout.dragmode = false;
    const config = { displaylogo: false, modeBarButtons: PLOT_BUTTONS };
    this.plot.style.visibility = "";
    Plotly.newPlot(this.plot, traces, layout, isTouch ? { displayModeBar: false } : config);
    // They serve a pointer, and would put three stops a figure in the keyboard's way.
    for (const button of this.plot.querySelectorAll(".modebar-btn")) button.tabIndex = -1;
  }

  toggleValues() {
    this.values.hidden = !this.values.hidden;
    this.lister.ariaExpanded = !this.values.hidden;
    this.listValues();
  }

  listValues() {
    this.values.replaceChildren(...(this.values.hidden ? [] : valueTables(this.figure)));
  }

  /** Saves it at one width on any screen, with the reader's zoom and the curves that they have shown or hidden. */
  async save() {
    const { name, title, caption } = this.figure;
    const fitted = fittedFigure(this.figure, PICTURE.width - 2 * PICTURE.margin, false);
    if (!Plot.waiting.has(this)) {
      this.plot.data.forEach(({ visible }, at) => (fitted.traces[at].visible = visible));
      for (const [key, { range, autorange }] of Object.entries(this.plot.layout).filter(([own]) => /^[xy]axis/.test(own))) {
        if (autorange === false) Object.assign(fitted.layout[key] ?? {}, { range: [...range], autorange });
      }
    }
    await savePicture(Plot.source, { name, title, caption: `${caption} ${this.note.textContent}`.trim() }, fitted);
  }
}

/** Buttons that are one stop for the Tab key. The arrow keys move among them. */
function toolbar(name, ...buttons) {
  const hint = element("span", { className: "hint", ariaHidden: true }, "← → for the other button");
  const bar = element("div", { className: "tools", role: "toolbar", ariaLabel: name }, ...buttons, hint);
  buttons.forEach((button, at) => (button.tabIndex = at ? -1 : 0));
  bar.addEventListener("keydown", (event) => {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    if (!step || event.altKey) return;
    const shown = buttons.filter((button) => !button.hidden);
    event.preventDefault();
    shown.at((shown.indexOf(event.target) + step) % shown.length).focus();
  });
  bar.addEventListener("focusin", ({ target }) => buttons.forEach((button) => (button.tabIndex = button === target ? 0 : -1)));
  return bar;
}

/** A copy of a figure's traces and layout, fitted to a width. Plotly writes into what it is given. */
function fittedFigure(figure, width, onPaper) {
  const { traces, layout } = structuredClone({ traces: figure.traces, layout: { ...Plot.baseLayout, ...figure.layout } });
  layout.width = width;
  if (onPaper) {
    layout.font.size = 11;
    if (!layout.meta?.aspect) layout.height = Math.round(Math.max(Math.min(layout.height, HALF_PAGE_PIXELS), layout.height * LEAST_PAPER_SHARE));
  } else if (width < NARROW_PLOT_PIXELS) fitToPhone(traces, layout);
  if (layout.meta?.aspect) fitMap(traces, layout);
  fitTitles(traces, layout);
  return { traces, layout };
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

/** A title that is too long for its axis or its upright colour bar gives its unit a line of its own. */
function fitTitles(traces, layout) {
  const fitted = (part, pixels) => {
    const text = part.title?.text ?? "";
    const isLong = text.length * layout.font.size * TITLE_LETTER_WIDTH > pixels && !text.includes("<br>");
    return isLong ? { ...part, title: { ...part.title, text: text.replace(" (", "<br>(") } } : part;
  };
  for (const [name, axis] of Object.entries(layout).filter(([key]) => /^[xy]axis/.test(key))) {
    const [low, high] = axis.domain ?? [0, 1];
    layout[name] = fitted(axis, (high - low) * ((name[0] === "x" ? layout.width : layout.height) - FRAME_PIXELS));
  }
  for (const trace of traces.filter((one) => one.colorbar && one.colorbar.orientation !== "h")) {
    trace.colorbar = fitted(trace.colorbar, layout.height - FRAME_PIXELS);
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
