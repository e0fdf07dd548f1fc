// Numbers, phrases and elements. Every text goes into the page as text, never as markup.
"use strict";

const count = (number) => number.toLocaleString("en-US");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

function listed(words, most = Infinity) {
  if (words.length > most) return `${words.slice(0, most - 1).join(", ")} and ${words.length - most + 1} more`;
  return words.length > 1 ? `${words.slice(0, -1).join(", ")} and ${words.at(-1)}` : words.join("");
}

/** Plotly reads tags in its texts. */
const plotText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const plainText = (text) => text.replaceAll("<br>", " ").replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");

/** By a Python format such as ",.0f", ".1%" or ".6g". */
function numberText(value, format) {
  if (Number.isNaN(value)) return "";
  if (!Number.isFinite(value)) return value > 0 ? "inf" : "-inf";
  const usual = Math.abs(value) >= 1e5 && Math.abs(value) < 1e15 ? ",.0f" : ".6g";
  const [, comma, digits = "6", kind] = /(,?)(?:\.(\d+))?([fge%]?)$/.exec(format ?? usual);
  let text;
  if (kind === "f") text = value.toFixed(digits);
  else if (kind === "%") text = `${(100 * value).toFixed(digits)}%`;
  else if (kind === "e") text = value.toExponential(digits);
  else {
    const rounded = Number(value.toPrecision(Math.max(digits, 1)));
    text = rounded && Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded);
  }
  if (!/[1-9]/.test(text)) text = text.replace("-", "");
  return comma ? text.replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ",")) : text;
}

/** Children that are strings become text, and those that are false are left out. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

/** A box that scrolls, also by keyboard. */
function scrolling(name, content) {
  return element("div", { className: "scroll", tabIndex: 0, role: "group", ariaLabel: name }, content);
}
