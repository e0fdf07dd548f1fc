// Lays a figure out for print. A reader of paper cannot scroll, zoom or point, so every label must be there and whole.
// The width is given. The height is whatever the panels, the legend and the labels then need.
"use strict";

const FAMILY = "Arial, Helvetica, 'Liberation Sans', sans-serif";
const INK = "#444";
const EDGE = 6;
const SMALLEST_TYPE = 9.75; // 6 points
const NOTE_TYPE = 10.5; // 6.5 points
const ALARM_INK = "#a33e00";
const LINE = 1.2;
const TIGHTEST = 0.95;
const MOST_LEVEL_LINES = 3;
const LONGEST_TURNED_NAME = 200;
const SHARE_FOR_NAMES = 0.35;
// A character, or the entity that stands for one.
const SIGN = /&\w+;|./gu;
// What a figure's own height allows for its legend and its lower axis.
const FRAME = 90;
// A figure's own height is meant for this width. A narrower one is lower, but not in proportion.
const WIDE = 830;
// One that is lower than this stays as it is.
const LOW = 200;
const ROOM_FOR_Y_AXIS = 70;
const TALLEST_MM = 235;
const TALLEST_FOR_CATEGORIES = 600;
const MOST_ROUNDS = 8;
const ROUNDS_FOR_MARGINS = 3;

const ruler = document.createElement("canvas").getContext("2d");

function textWidth(text, size) {
  ruler.font = `${size}px ${FAMILY}`;
  const lines = String(text).split("<br>");
  return Math.max(...lines.map((line) => ruler.measureText(line.replace(/&\w+;/g, "&")).width));
}

// Breaks before the unit if that is enough, and else between words.
function wrapped(text, room, size) {
  if (textWidth(text, size) <= room) return text;
  const flat = text.replaceAll("<br>", " ");
  const beforeUnit = flat.replace(" (", "<br>(");
  if (textWidth(beforeUnit, size) <= room) return beforeUnit;
  const lines = [];
  for (const word of flat.split(" ").flatMap((word) => pieces(word, room, size))) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length && textWidth(longer, size) <= room) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines.join("<br>");
}

function pieces(word, room, size) {
  const found = [""];
  for (const sign of word.match(SIGN) ?? []) {
    if (found.at(-1) && textWidth(found.at(-1) + sign, size) > room) found.push("");
    found[found.length - 1] += sign;
  }
  return found;
}

function axisNames(layout) {
  return Object.keys(layout).filter((key) => /^[xy]axis\d*$/.test(key));
}

function styled(asked, width) {
  const { typePixels: size } = asked;
  const layout = structuredClone(asked.layout);
  Object.assign(layout, { width, paper_bgcolor: "#fff", margin: { l: EDGE, r: EDGE, t: EDGE, b: EDGE } });
  layout.font = { ...layout.font, family: FAMILY, size };
  layout.uniformtext = { mode: "hide", minsize: SMALLEST_TYPE };
  // Never cut short behind a scroll bar.
  layout.legend = { ...layout.legend, font: { size }, maxheight: 1e4, tracegroupgap: 0 };
  for (const name of axisNames(layout)) {
    const axis = { showline: true, linecolor: INK, ticks: "outside", ticklen: 3, tickcolor: INK, ...layout[name] };
    const title = { ...axis.title, font: { size }, standoff: 8 };
    layout[name] = { ...axis, title, automargin: true, ticklabeloverflow: "allow" };
  }
  // What the report shows only on a click would be a grey name with no curve.
  const traces = structuredClone(asked.traces).filter((trace) => trace.visible !== "legendonly");
  for (const trace of traces) {
    if (trace.type === "scattergl") trace.type = "scatter";
    if (trace.name) trace.name = wrapped(trace.name, width - 2 * ROOM_FOR_Y_AXIS, size);
    const colourBar = trace.colorbar ?? trace.marker?.colorbar;
    if (colourBar) Object.assign(colourBar, { tickangle: 0, title: { ...colourBar.title, font: { size } } });
  }
  // A map that does not fill the width stands in the middle.
  if (layout.xaxis?.constraintoward) layout.xaxis.constraintoward = "center";
  return { traces, layout };
}

function lineCount(texts) {
  return Math.max(...texts.map((text) => text.split("<br>").length));
}

// Names every category: level if there is room, else turned, and as small as is still legible.
// If even that is too large, it names every second or third.
function categoryTicks(drawn, width, size) {
  const names = drawn._categories.map(String);
  const room = drawn._length / Math.max(names.length, 1);
  const isAcross = drawn._id.startsWith("x");
  const ticks = (ticktext, type, tickangle) => {
    const every = Math.ceil((SMALLEST_TYPE * TIGHTEST) / room);
    const shown = (texts) => texts.filter((_, place) => place % every === 0);
    // By name and not by place: Plotly would take the place 1 for a category that is named "1".
    return { tickvals: shown(names), ticktext: shown(ticktext), tickfont: { size: type }, tickangle };
  };

  const words = names.flatMap((name) => name.split(/ |<br>/));
  if (isAcross && words.every((word) => textWidth(word, size) < room - EDGE)) {
    const level = names.map((name) => wrapped(name, room - EDGE, size));
    if (lineCount(level) <= MOST_LEVEL_LINES) return ticks(level, size, 0);
  }
  const type = Math.max(Math.min(size, room / LINE), SMALLEST_TYPE);
  const longest = isAcross ? LONGEST_TURNED_NAME : width * SHARE_FOR_NAMES;
  const lines = Math.max(Math.floor(room / (type * LINE)), 1);
  const texts = names.map((name) => withinLines(name, lines, longest, type));
  const slant = lineCount(texts) === 1 && room > 2 * type ? -45 : -90;
  return ticks(texts, type, isAcross ? slant : 0);
}

// A name that is too long for so many lines loses its middle, since names often differ only at the end.
function withinLines(name, lines, room, size) {
  const signs = name.replaceAll("<br>", " ").match(SIGN) ?? [];
  let text = wrapped(name, room, size);
  for (let half = Math.floor(signs.length / 2); lineCount([text]) > lines && half > 1; half--) {
    text = wrapped([...signs.slice(0, half - 1), "…", ...signs.slice(1 - half)].join(""), room, size);
  }
  return text;
}

function fitAxes(plot, asked, layout) {
  for (const name of axisNames(layout)) {
    const [axis, drawn] = [layout[name], plot._fullLayout[name]];
    if (!drawn?._length) continue;
    const title = asked.layout[name].title?.text;
    if (title) axis.title.text = wrapped(title, drawn._length + 2 * EDGE, asked.typePixels);
    if (drawn.type === "category" && !asked.layout[name].tickvals) {
      Object.assign(axis, categoryTicks(drawn, layout.width, asked.typePixels));
    }
  }
}

// The height that the panels should have, without legend and labels.
function panelsHeight(plot, asked, width) {
  const own = asked.layout.height - FRAME;
  const aspect = asked.layout.meta?.aspect;
  if (aspect) return Math.min(own, plot._fullLayout._size.w / aspect);
  const drawn = plot._fullLayout.yaxis;
  const forCategories = drawn?.type === "category" ? drawn._categories.length * SMALLEST_TYPE * LINE : 0;
  const isLow = own < LOW;
  return Math.max(isLow ? own : own * Math.min(width / WIDE, 1) ** 0.5, Math.min(forCategories, TALLEST_FOR_CATEGORIES));
}

// Plotly makes room for most labels by itself. This is how far the others stick out.
function overhang(plot) {
  const frame = plot.querySelector(".main-svg").getBoundingClientRect();
  const labels = [...plot.querySelectorAll(".infolayer text, .xaxislayer-above text, .yaxislayer-above text")];
  const boxes = labels.map((label) => label.getBoundingClientRect()).filter((box) => box.width);
  const most = (distance) => Math.ceil(Math.max(0, ...boxes.map(distance)));
  return {
    l: most((box) => frame.left + 1 - box.left),
    r: most((box) => box.right + 1 - frame.right),
    t: most((box) => frame.top - box.top),
    b: most((box) => box.bottom - frame.bottom),
  };
}

// A map has its sites' names placed twice: for a wide figure, and in `customdata` for a narrow one.
function useNarrowNames(traces) {
  for (const trace of traces.filter((trace) => trace.meta === "backdrop" && trace.customdata)) {
    trace.text = trace.customdata.map(([text]) => text);
    trace.textposition = trace.customdata.map(([, side]) => side);
  }
}

// Plotly shrinks the numbers in a heat map's cells without limit. Then the colours must do, with the marks × and *.
function dropTinyNumbers(plot, traces) {
  const labels = [...plot.querySelectorAll(".heatmap-label text")];
  if (labels.every((label) => parseFloat(getComputedStyle(label).fontSize) >= SMALLEST_TYPE)) return false;
  for (const trace of traces.filter((trace) => trace.type === "heatmap" && trace.text)) {
    trace.text = trace.text.map((row) => row.map((text) => text.replace(/[^×*]/g, "")));
    trace.textfont = { size: SMALLEST_TYPE };
  }
  return true;
}

async function fitted(plot, asked, width) {
  const { traces, layout } = styled(asked, width);
  if (width < WIDE * 0.9) useNarrowNames(traces);
  // With room to spare at first, or Plotly would squeeze the legend and the labels.
  layout.height += 2 * FRAME;
  for (let round = 1; ; round++) {
    const before = JSON.stringify(layout);
    await Plotly.newPlot(plot, structuredClone(traces), structuredClone(layout), { staticPlot: true, typesetMath: false });
    if (round === MOST_ROUNDS) break;
    const size = plot._fullLayout._size;
    const panels = panelsHeight(plot, asked, width);
    const onAPage = Math.max(TALLEST_MM * asked.pixelsPerMm - size.t - size.b, LOW);
    layout.height = Math.round(Math.min(panels, onAPage) + size.t + size.b);
    if (layout.legend.orientation === "h" && layout.legend.y >= 1) layout.legend.y = 1 + EDGE / panels;
    fitAxes(plot, asked, layout);
    // Margins only ever grow, so they wait until the rest has settled.
    if (JSON.stringify(layout) !== before && round < MOST_ROUNDS - ROUNDS_FOR_MARGINS) continue;
    const beyond = Object.entries(overhang(plot)).filter(([, pixels]) => pixels);
    if (!dropTinyNumbers(plot, traces) && !beyond.length) break;
    for (const [side, pixels] of beyond) layout.margin[side] = size[side] + pixels + 1;
  }
  return plot._fullLayout.height;
}

// Sets paragraphs under the figure, and returns the height with them. They come escaped, as Plotly's texts do.
function addNotes(svg, notes, width, top) {
  if (!notes.length) return top;
  const add = (name, attributes) => {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, name));
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    return element;
  };
  const paper = add("rect", { x: 0, y: top - 1, width, fill: "#fff" });
  let y = top + EDGE;
  for (const note of notes) {
    const type = { "font-family": FAMILY, "font-size": NOTE_TYPE, fill: note.startsWith("Alarm:") ? ALARM_INK : INK };
    for (const line of wrapped(note, width - 2 * EDGE, NOTE_TYPE).split("<br>")) {
      y += NOTE_TYPE * LINE;
      const plain = line.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");
      add("text", { x: EDGE, y: y.toFixed(1), ...type }).textContent = plain;
    }
    y += EDGE / 2;
  }
  const height = Math.ceil(y + EDGE);
  paper.setAttribute("height", height - top + 1);
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  return height;
}

// Leaves the figure as the page's only content, at its printed size, and returns its SVG.
async function drawForPaper(asked) {
  const width = Math.round(asked.widthMm * asked.pixelsPerMm);
  const plot = document.createElement("div");
  document.body.replaceChildren(plot);
  const height = await fitted(plot, asked, width);
  const address = await Plotly.toImage(plot, { format: "svg", width, height });
  Plotly.purge(plot);

  const source = decodeURIComponent(address.slice(address.indexOf(",") + 1));
  const svg = new DOMParser().parseFromString(source, "image/svg+xml").documentElement;
  const heightMm = Number(((addNotes(svg, asked.notes, width, height) / width) * asked.widthMm).toFixed(2));
  svg.setAttribute("width", `${asked.widthMm}mm`);
  svg.setAttribute("height", `${heightMm}mm`);
  const title = document.createElementNS(svg.namespaceURI, "title");
  title.textContent = document.title = asked.title;
  svg.prepend(title);
  const page = document.createElement("style");
  page.textContent = `@page { size: ${asked.widthMm}mm ${heightMm}mm; margin: 0 }`;
  document.body.replaceChildren(svg, page);
  return { svg: new XMLSerializer().serializeToString(svg), heightMm };
}
