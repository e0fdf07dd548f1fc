// A figure as a PNG that can stand alone: with its title, caption, sweep, settings and the finding's alarms.
"use strict";

const PICTURE = { width: 960, margin: 24, scale: 2, gap: 8, lineHeight: 1.4, bar: 4 };
const PICTURE_STYLES = {
  title: { pixels: 20, weight: 700, colour: "#1c2630" },
  text: { pixels: 14, weight: 400, colour: "#566370" },
  alarm: { pixels: 14, weight: 400, colour: "#1c2630", mark: "#d55e00" },
};

async function savePicture({ sweep, choice }, { name, title, caption }, fitted) {
  const ownTitle = document.getElementById("title")?.textContent;
  const chosen = choice.text() && ` Chosen in its report: ${choice.text()}.`;
  const source = `From the windpool sweep ${sweep}${ownTitle ? ` (${ownTitle})` : ""}.${chosen}`;
  // An alarm's own sentence is the first text in it. What follows is advice to whoever ran the sweep.
  const alarms = [...document.querySelectorAll("header .warning")].map((one) => (one.querySelector("summary") ?? one).firstChild.textContent.trim());
  // The alarms speak of the headline, and cannot be understood without it.
  const headline = [...document.querySelectorAll("h1, #headline-settings")].map((one) => one.textContent).join(" ");
  const below = [["text", alarms.length ? `${source} Its finding: ${headline}` : source], ...alarms.map((alarm) => ["alarm", alarm])];
  const picture = await pictureOf(fitted, [["title", title], ["text", caption]], below);
  const href = URL.createObjectURL(picture);
  element("a", { href, download: `${`${sweep}-${name}`.replace(/[^\p{L}\p{N}_=-]+/gu, "_")}.png` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Returns a PNG of a Plotly figure between paragraphs, each of which is a style's name and a text. */
async function pictureOf({ traces, layout }, above, below) {
  const { width, margin, scale, gap, lineHeight, bar } = PICTURE;
  const plot = new Image();
  plot.src = await Plotly.toImage({ data: traces, layout }, { format: "svg", width: layout.width, height: layout.height });
  await plot.decode();
  const canvas = element("canvas");
  const pen = canvas.getContext("2d");
  const strokes = [];
  let top = margin;

  function addParagraph([style, text]) {
    const { pixels, weight, colour, mark } = PICTURE_STYLES[style];
    const [font, left, first] = [`${weight} ${pixels}px system-ui, sans-serif`, margin + (mark ? 3 * bar : 0), top];
    pen.font = font;
    const lines = wrappedLines(text, (line) => pen.measureText(line).width <= width - margin - left);
    const height = lines.length * pixels * lineHeight;
    strokes.push(() => {
      Object.assign(pen, { font, fillStyle: colour, textBaseline: "middle" });
      lines.forEach((line, at) => pen.fillText(line, left, first + (at + 0.5) * pixels * lineHeight));
      if (mark) Object.assign(pen, { fillStyle: mark }).fillRect(margin, first, bar, height);
    });
    top += height + gap;
  }

  above.forEach(addParagraph);
  const plotTop = top;
  top += layout.height + gap;
  below.forEach(addParagraph);
  Object.assign(canvas, { width: scale * width, height: Math.ceil(scale * (top - gap + margin)) });
  Object.assign(pen, { fillStyle: "#fff" }).fillRect(0, 0, canvas.width, canvas.height);
  pen.scale(scale, scale);
  pen.drawImage(plot, margin, plotTop, layout.width, layout.height);
  for (const stroke of strokes) stroke();
  return new Promise((resolve) => canvas.toBlob(resolve));
}

/** Breaks a text at its spaces, and within a word that is too long for a line. */
function wrappedLines(text, fits) {
  const lines = [""];
  for (const word of text.split(/\s+/)) {
    const longer = `${lines.at(-1)} ${word}`.trimStart();
    if (fits(longer)) {
      lines[lines.length - 1] = longer;
      continue;
    }
    if (lines.at(-1)) lines.push("");
    for (const letter of word) {
      if (!fits(lines.at(-1) + letter)) lines.push("");
      lines[lines.length - 1] += letter;
    }
  }
  return lines;
}
