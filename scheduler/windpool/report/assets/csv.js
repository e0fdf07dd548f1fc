// Saving a table as CSV: one row of headings, and every number as it is stored.
"use strict";

const SINGLE_DIGITS = 7;
/** Without it, Excel does not read the file as UTF-8. */
const BYTE_ORDER_MARK = "\ufeff";

/** A text that a spreadsheet would run as a formula gets an apostrophe, by the rule of exports/plain.py. */
function csvCell(value) {
  if (typeof value === "number") return Number.isFinite(value) ? String(value) : numberText(value);
  const text = String(value).replace(/(^|[;\t\r\n])(?=[ "]*[-=+@])/g, "$1'");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** What the page shows as a percentage is stored as a fraction, and its heading must say so. */
function csvHeading(column) {
  if (!column.format?.endsWith("%")) return column.title;
  const unit = column.unit.replace("%", "fraction");
  return `${column.label} (${unit === column.unit ? `${unit}, as a fraction` : unit})`;
}

function saveCsv(name, columns, rows) {
  const values = columns.map((column) => {
    if (column.values instanceof Float32Array) return (row) => Number(column.at(row).toPrecision(SINGLE_DIGITS));
    return column.exact ?? column.at;
  });
  const line = (cells) => `${cells.map(csvCell).join(",")}\n`;
  const lines = Array.from(rows, (row) => line(values.map((value) => value(row))));
  const href = URL.createObjectURL(new Blob([BYTE_ORDER_MARK, line(columns.map(csvHeading)), ...lines], { type: "text/csv" }));
  element("a", { href, download: `${name.replace(/[^\p{L}\p{N}_=-]+/gu, "_")}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
