// What the chosen scenario decides, listed under the finding.
"use strict";

const DECISION_ROWS = 8;

class DecisionTable {
  constructor(section, sweep) {
    Object.assign(this, { section, sweep, showsAll: false });
    this.title = element("h2");
    this.caption = element("p", { className: "small" });
    this.box = element("div");
    this.more = element("button", { type: "button", onclick: () => this.toggle() });
    this.save = element("button", { type: "button", onclick: () => this.saveCsv() }, "Save as CSV");
    section.append(this.title, this.caption, this.box, toolbar("The decision", this.more, this.save));
    section.hidden = false;
  }

  /** Shows a precomputed decision. */
  show({ title, caption, settings, listing }) {
    this.settings = settings;
    this.listing = this.sweep.parts[listing];
    this.title.textContent = title;
    this.caption.textContent = `${settings && `At ${settings}. `}${caption}`;
    this.fill();
  }

  /** Shows why there is none at the chosen settings. */
  showAbsence(...reason) {
    this.listing = null;
    this.title.textContent = "The decision";
    this.caption.replaceChildren(...reason);
    this.fill();
  }

  toggle() {
    this.showsAll = !this.showsAll;
    this.fill();
    if (!this.showsAll) this.more.scrollIntoView({ block: "nearest" });
  }

  fill() {
    const rows = this.listing?.rows.length ?? 0;
    // A button in place of a row or two would save no room.
    const isLong = rows > DECISION_ROWS + 2;
    const shown = isLong && !this.showsAll ? DECISION_ROWS : rows;
    this.box.replaceChildren(...(rows ? [listingTable(this.title.textContent, this.listing, shown)] : []));
    if (shown < rows) this.box.append(element("p", { className: "paper small" }, `The first ${shown} of ${count(rows)} rows.`));
    this.more.textContent = this.showsAll ? `Show the first ${DECISION_ROWS}` : `Show all ${count(rows)}`;
    this.more.ariaExpanded = this.showsAll;
    this.more.hidden = !isLong;
    this.save.hidden = !rows;
    [this.more.tabIndex, this.save.tabIndex] = isLong ? [0, -1] : [-1, 0];
  }

  /** All its rows, each with the scenario's settings. */
  saveCsv() {
    const { headings, formats, rows } = this.listing;
    const columns = headings.map((title, at) => ({ title, label: title, unit: "%", format: formats[at], at: (row) => row[at] ?? "" }));
    if (this.settings) columns.push({ title: "Settings", at: () => this.settings });
    saveCsv(`${this.sweep.name}-decision`, columns, rows);
  }
}
