// The tables: the rows that have the chosen settings, sorted, and a page at a time.
"use strict";

const PAGE_ROWS = 25;
const PAPER_LETTERS = 135;
const MOST_LETTERS = 40;
const CELL_LETTER_PIXELS = 8;
/** The share of a table's width that its pinned columns may take side by side. */
const MOST_PINNED = 0.45;
const BY_WORDS = new Intl.Collator(undefined, { numeric: true });

/** The name that SQL needs, unless that is the label too, as with a parameter. */
const sqlName = (column) => column.label !== column.name && element("code", { className: "name" }, column.name);
const cellText = (column, row) => (column.isNumber ? numberText(column.at(row), column.format) : column.at(row));

class Table {
  constructor(parent, table, sweep, choice, isOpen) {
    Object.assign(this, { table, sweep, choice, first: 0, order: null });
    this.settings = choice.controls.filter((control) => table.settings.has(control.name)).map((control) => this.settingColumn(control));
    this.ownKeys = table.keys.map((name) => table.columns.find((column) => column.name === name));
    const isNaming = (column) => [...this.ownKeys, ...this.settings].some((one) => one.name === column.name);
    this.results = table.columns.filter((column) => !isNaming(column));
    this.headings = new Map();
    this.head = element("tr", { onkeydown: (event) => this.moveAlongHeadings(event) });
    this.body = element("tbody");
    this.count = element("span", { className: "small" });
    this.about = element("p", { className: "small" });
    this.position = element("span", { role: "status" });
    this.onPaper = element("span", { className: "paper" });
    this.save = element("button", { type: "button", className: "save", onclick: () => this.saveCsv() });
    const findBy = this.ownKeys.filter((column) => !column.isNumber).map((column) => column.label.toLowerCase());
    const hint = `Find ${findBy.join(" or ")}`;
    this.find = element("input", { type: "search", placeholder: hint, ariaLabel: hint, oninput: () => this.update() });
    this.find.hidden = !findBy.length || table.rows <= PAGE_ROWS;
    const turn = (text, rows) => element("button", { type: "button", onclick: () => this.turnBy(rows) }, text);
    this.turns = [turn("Previous", -PAGE_ROWS), turn("Next", PAGE_ROWS)];
    this.frame = scrolling(table.title, element("table", { className: "sortable" }, element("thead", {}, this.head), this.body));
    this.box = element(
      "details",
      { id: `table-${table.name}`, open: isOpen, ontoggle: () => this.fill() },
      element("summary", {}, element("strong", {}, table.title), " ", element("code", { className: "name" }, table.name), " ", this.count),
      this.about,
      element("p", { className: "pages" }, this.save, this.find),
      this.frame,
      element("p", { className: "pages small" }, ...this.turns, this.position, this.onPaper),
      this.meanings(),
    );
    parent.append(this.box);
    addEventListener("resize", () => this.fill());
    const part = table.isMain ? "a random" : "the first";
    if (table.rows < table.total) noteLeftOut(`The table ${table.name}: all but ${part} ${count(table.rows)} of its ${count(table.total)} rows.`);
    if (table.baselines) noteLeftOut(`The table ${table.name}: ${counted(table.baselines, "baseline")} that the study added to the sweep.`);
    const leftOut = table.leftOut.filter((name) => !table.settings.has(name));
    if (leftOut.length) noteLeftOut(`The table ${table.name}: the columns ${listed(leftOut)}.`);
  }

  /** A setting that the table follows. It shows the choice's own text, or the row's number if that lies in a bin. */
  settingColumn(control) {
    const codes = this.table.settings.get(control.name);
    const stored = this.table.columns.find((column) => column.name === control.name);
    const isInBin = (row) => codes[row] + 1 < control.edges.length;
    // The study has added the scenarios that have none of the swept values.
    const label = (row) => control.labels[codes[row]] ?? (stored ? cellText(stored, row) : "baseline");
    return {
      ...control,
      codes,
      stored,
      isJoined: !stored && !this.table.isMain,
      at: (row) => (stored && isInBin(row) ? cellText(stored, row) : label(row)),
      rank: (row) => (stored && control.edges.length ? stored.at(row) : codes[row]),
      exact: (row) => control.values[codes[row]] ?? label(row),
    };
  }

  heading(column) {
    if (this.headings.has(column)) return this.headings.get(column);
    const unit = column.unit && element("span", { className: "unit" }, ` (${column.unit})`);
    const about = { type: "button", title: `${column.name}: ${column.description}`, onclick: () => this.sortBy(column) };
    const heading = element("th", { scope: "col" }, element("button", about, column.label, unit));
    heading.dataset.name = column.name;
    heading.classList.toggle("number", Boolean(column.isNumber));
    this.headings.set(column, heading);
    return heading;
  }

  /** The headings are one stop for Tab, however many there are. The arrow keys move along them. */
  moveAlongHeadings(event) {
    const heading = event.target.closest("th");
    const next = { ArrowLeft: heading.previousElementSibling, ArrowRight: heading.nextElementSibling }[event.key];
    if (!next) return;
    event.preventDefault();
    next.firstChild.focus();
  }

  meanings() {
    const entry = (column) => [
      element("dt", {}, column.title, " ", sqlName(column)),
      element("dd", {}, column.isJoined && "Joined from the table of scenarios. ", column.description),
    ];
    const entries = [...this.ownKeys, ...this.settings, ...this.results].flatMap(entry);
    return element("details", { className: "values" }, element("summary", {}, "What the columns mean"), element("dl", {}, ...entries));
  }

  update() {
    const { table, choice } = this;
    const rows = choice.rowsOf(table);
    const sought = this.find.value.trim().toLowerCase();
    const isFound = (row) => this.ownKeys.some((column) => cellText(column, row).toLowerCase().includes(sought));
    this.rows = sought ? rows.filter(isFound) : rows;
    const differs = ({ codes, stored, edges }) =>
      rows.some((row) => codes[row] !== codes[rows[0]] || (stored && edges.length && !Object.is(stored.at(row), stored.at(rows[0]))));
    this.keys = [...this.ownKeys, ...this.settings.filter(differs)];
    this.isSorted = false;
    this.first = 0;
    const held = table.rows < table.total ? `${table.isMain ? "a random" : "the first"} ${count(table.rows)} of ` : "";
    const ignored = choice.chosen().map((control) => control.name).filter((name) => !table.settings.has(name));
    const chosen = choice.text(...ignored);
    this.count.textContent = `${chosen && `${count(rows.length)} of `}${held}${counted(table.total, "row")}`;
    const lacks = this.lacks();
    this.save.textContent = `Save CSV (${lacks ? `${lacks}: ` : rows.length > 1 ? "all " : ""}${counted(rows.length, "row")})`;
    this.about.replaceChildren(
      chosen && `Rows at ${chosen}. `,
      ignored.length ? `The choice of ${listed(ignored)} does not change this table. ` : "",
      ...(lacks ? [`The report holds this table ${lacks}. With the store, this query gives the whole: `, element("code", {}, this.query())] : []),
    );
    this.fill();
  }

  /** How the report's copy of the table falls short of the store's. Empty if it does not. */
  lacks() {
    const { rows, total, leftOut, columns } = this.table;
    if (rows < total || leftOut.length) return "only in part";
    return columns.some((column) => column.values instanceof Float32Array) ? "rounded" : "";
  }

  /** All the rows that have the chosen settings, whatever page is in sight and whatever is sought. */
  saveCsv() {
    const columns = [...this.ownKeys, ...this.settings.map((setting) => setting.stored ?? setting), ...this.results];
    const rows = this.choice.rowsOf(this.table);
    if (this.order) this.sort(rows);
    const isPart = this.lacks() === "only in part";
    saveCsv([this.sweep.name, this.table.name, ...(isPart ? ["part"] : [])].join("-"), columns, rows);
  }

  query() {
    const { table, choice } = this;
    const ofSweep = `sweep = '${this.sweep.name.replaceAll("'", "''")}'`;
    const conditions = choice.conditions().filter((_, place) => table.settings.has(choice.chosen()[place].name));
    const where = [ofSweep, ...conditions].join(" and ");
    if (!conditions.length || !this.settings.some((column) => column.isJoined)) return `select * from "${table.name}" where ${where}`;
    const main = this.sweep.tables.find((one) => one.isMain).name;
    return `select * from "${table.name}" where ${ofSweep} and scenario in (select scenario from "${main}" where ${where})`;
  }

  sortBy(column) {
    this.order = { column, sign: this.order?.column === column ? -this.order.sign : 1 };
    for (const [one, heading] of this.headings) {
      heading.ariaSort = one === column ? (this.order.sign > 0 ? "ascending" : "descending") : null;
    }
    this.update();
  }

  /** Empty cells go last, whichever way the rest are sorted. */
  sort(rows) {
    const { column, sign } = this.order;
    let rank = column.rank ?? column.at;
    if (!column.rank && !column.isNumber) {
      const texts = [...new Set(Array.from(rows, column.at))].filter(Boolean).sort(BY_WORDS.compare);
      const places = new Map(texts.map((text, place) => [text, place]));
      rank = (row) => places.get(column.at(row)) ?? NaN;
    }
    const keys = new Float64Array(this.table.rows);
    for (const row of rows) keys[row] = Number.isNaN(rank(row)) ? Number.MAX_VALUE : sign * rank(row);
    rows.sort((one, other) => keys[one] - keys[other] || one - other);
  }

  turnBy(rows) {
    if (this.first + rows < 0 || this.first + rows >= this.rows.length) return;
    this.first += rows;
    this.fill();
  }

  /** The columns in the order shown, and how many are pinned. Keys that are too wide share one cell. */
  arrange(rows) {
    const { keys, results } = this;
    const others = [...results, ...this.settings.filter((column) => !keys.includes(column))];
    const letters = (column) => 3 + Math.max(column.label.length, ...rows.map((row) => cellText(column, row).length));
    const pixels = CELL_LETTER_PIXELS * keys.reduce((sum, column) => sum + letters(column), 0);
    if (keys.length < 2 || pixels <= this.frame.clientWidth * MOST_PINNED) return { columns: [...keys, ...others], pinned: keys.length, stacked: [] };
    return { columns: [keys[0], ...others, ...keys.slice(1)], pinned: 1, stacked: keys.slice(1) };
  }

  fill() {
    if (!this.box.open || !this.rows) return;
    if (this.order && !this.isSorted) this.sort(this.rows);
    this.isSorted = true;
    const rows = [...this.rows.subarray(this.first, this.first + PAGE_ROWS)];
    const { columns, pinned, stacked } = this.arrange(rows);
    const texts = rows.map((row) => columns.map((column) => cellText(column, row)));
    const printed = columnsOnPaper(columns, texts);
    const cell = (row, text, place) => {
      if (place >= pinned) return element("td", { className: columns[place].isNumber ? "number" : "" }, text);
      const lines = stacked.map((column) => element("span", {}, `${column.label} = ${cellText(column, row)}`));
      return element("td", { className: stacked.length ? "stacked" : "" }, element("span", {}, text), ...lines.flatMap((line) => [" ", line]));
    };
    this.body.replaceChildren(...rows.map((row, at) => element("tr", {}, ...texts[at].map((text, place) => cell(row, text, place)))));
    const focused = this.head.contains(document.activeElement) && document.activeElement;
    this.head.replaceChildren(...columns.map((column) => this.heading(column)));
    if (focused) focused.focus({ preventScroll: true });
    [...this.head.cells].forEach((heading, place) => (heading.firstChild.tabIndex = place ? -1 : 0));
    this.pin(pinned, printed);
    this.onPaper.textContent = printed < columns.length ? ` The first ${printed} of ${columns.length} columns fit on paper.` : "";
    const last = this.first + rows.length;
    const isPaged = this.rows.length > PAGE_ROWS;
    this.position.textContent = isPaged ? `Rows ${count(this.first + 1)} to ${count(last)} of ${count(this.rows.length)}.` : "";
    if (!rows.length) this.position.textContent = `The report holds no ${this.find.value ? "such " : ""}row with these settings.`;
    for (const button of this.turns) button.hidden = !isPaged;
    // A disabled button would lose the keyboard's focus.
    this.turns[0].ariaDisabled = this.first === 0;
    this.turns[1].ariaDisabled = last === this.rows.length;
  }

  /** Pin the first columns side by side, and mark those that do not fit on paper. */
  pin(pinned, printed) {
    const lines = [this.head, ...this.body.rows].map((line) => [...line.cells]);
    for (const cells of lines) {
      cells.forEach((cell, place) => {
        cell.classList.toggle("key", place < pinned);
        cell.classList.toggle("screen", place >= printed);
        cell.style.left = "";
      });
    }
    let left = 0;
    for (const [place, width] of lines[0].slice(0, pinned).map((heading) => heading.getBoundingClientRect().width).entries()) {
      for (const cells of lines) cells[place].style.left = `${left}px`;
      left += width;
    }
    // A heading that gets the keyboard's focus must not be scrolled under the pinned columns.
    this.frame.style.scrollPaddingLeft = `${left}px`;
  }
}

function columnsOnPaper(columns, texts) {
  let letters = 0;
  return columns.filter((column, place) => {
    const unbroken = [...column.title.split(" "), ...texts.map((own) => own[place])];
    letters += 3 + Math.min(Math.max(...unbroken.map((text) => text.length)), MOST_LETTERS);
    return letters <= PAPER_LETTERS;
  }).length;
}
