// The tables: the rows that have the chosen settings, sorted, and a page at a time.
"use strict";

const PAGE_ROWS = 25;
const PAPER_LETTERS = 135;
const MOST_LETTERS = 40;
const BY_WORDS = new Intl.Collator(undefined, { numeric: true });

/** The name that SQL needs, unless that is the label too, as with a parameter. */
const sqlName = (column) => column.label !== column.name && element("code", { className: "name" }, column.name);

class Table {
  constructor(parent, table, sweep, choice, isOpen) {
    Object.assign(this, { table, sweep, choice, first: 0, order: null });
    this.columns = [...this.settingColumns(), ...table.columns];
    // The settings that tell the rows apart come first.
    this.columns.sort((one, other) => table.settings.has(other.name) - table.settings.has(one.name));
    this.headings = this.columns.map((column) => this.heading(column));
    this.body = element("tbody");
    this.count = element("span", { className: "small" });
    this.about = element("p", { className: "small" });
    this.position = element("span", { role: "status" });
    this.onPaper = element("span", { className: "paper" });
    const turn = (text, rows) => element("button", { type: "button", onclick: () => this.turnBy(rows) }, text);
    this.turns = [turn("Previous", -PAGE_ROWS), turn("Next", PAGE_ROWS)];
    const grid = element("table", { className: "sortable" }, element("thead", {}, element("tr", {}, ...this.headings)), this.body);
    this.box = element(
      "details",
      { id: `table-${table.name}`, open: isOpen, ontoggle: () => this.fill() },
      element("summary", {}, element("code", {}, table.name), " ", this.count),
      this.about,
      scrolling(table.name, grid),
      element("p", { className: "pages small" }, ...this.turns, this.position, this.onPaper),
      this.meanings(),
    );
    parent.append(this.box);
    const part = table.isMain ? "a random" : "the first";
    if (table.rows < table.total) noteLeftOut(`The table ${table.name}: all but ${part} ${count(table.rows)} of its ${count(table.total)} rows.`);
    const leftOut = table.leftOut.filter((name) => !table.settings.has(name));
    if (leftOut.length) noteLeftOut(`The table ${table.name}: the columns ${listed(leftOut)}.`);
  }

  /** For the settings that the table follows, and has no column of. */
  settingColumns() {
    const { table } = this;
    const lacking = (control) => table.settings.has(control.name) && !table.columns.some((one) => one.name === control.name);
    return this.choice.controls.filter(lacking).map((control) => {
      const codes = table.settings.get(control.name);
      const description = table.isMain ? control.description : `Joined from the main table. ${control.description}`;
      return { name: control.name, label: control.label, unit: control.unit, description, isJoined: !table.isMain, at: (row) => control.labels[codes[row]] ?? "", rank: (row) => codes[row] };
    });
  }

  heading(column) {
    const button = element("button", { type: "button", title: column.description, onclick: () => this.sortBy(column) }, column.label);
    const heading = element("th", { scope: "col" }, button, column.unit && element("span", { className: "unit" }, column.unit), sqlName(column));
    heading.dataset.name = column.name;
    heading.classList.toggle("number", Boolean(column.isNumber));
    heading.classList.toggle("joined", Boolean(column.isJoined));
    return heading;
  }

  meanings() {
    const entries = this.columns.flatMap((column) => [element("dt", {}, column.label, " ", sqlName(column)), element("dd", {}, column.description)]);
    return element("details", { className: "values" }, element("summary", {}, "What the columns mean"), element("dl", {}, ...entries));
  }

  update() {
    const { table, choice } = this;
    this.rows = choice.rowsOf(table);
    this.isSorted = false;
    this.first = 0;
    const held = table.rows < table.total ? `${table.isMain ? "a random" : "the first"} ${count(table.rows)} of ` : "";
    const ignored = choice.chosen().map((control) => control.name).filter((name) => !table.settings.has(name));
    const chosen = choice.text(...ignored);
    this.count.textContent = `${chosen && `${count(this.rows.length)} of `}${held}${counted(table.total, "row")}`;
    const isPartial = table.rows < table.total || table.leftOut.length > 0;
    this.about.replaceChildren(
      chosen && `Rows at ${chosen}. `,
      ignored.length ? `The choice of ${listed(ignored)} does not change this table. ` : "",
      ...(isPartial ? ["The report holds only a part of this table. This query gives the whole: ", element("code", {}, this.query())] : []),
    );
    this.fill();
  }

  query() {
    const { table, choice } = this;
    const ofSweep = `sweep = '${this.sweep.name.replaceAll("'", "''")}'`;
    const conditions = choice.conditions().filter((_, place) => table.settings.has(choice.chosen()[place].name));
    const where = [ofSweep, ...conditions].join(" and ");
    if (!conditions.length || !this.columns.some((column) => column.isJoined)) return `select * from "${table.name}" where ${where}`;
    const main = this.sweep.tables.find((one) => one.isMain).name;
    return `select * from "${table.name}" where ${ofSweep} and scenario in (select scenario from "${main}" where ${where})`;
  }

  sortBy(column) {
    this.order = { column, sign: this.order?.column === column ? -this.order.sign : 1 };
    this.columns.forEach((one, place) => {
      this.headings[place].ariaSort = one === column ? (this.order.sign > 0 ? "ascending" : "descending") : null;
    });
    this.update();
  }

  /** Empty cells go last, whichever way the rest are sorted. */
  sort() {
    const { column, sign } = this.order;
    let rank = column.rank ?? column.at;
    if (!column.rank && !column.isNumber) {
      const texts = [...new Set(Array.from(this.rows, column.at))].filter(Boolean).sort(BY_WORDS.compare);
      const places = new Map(texts.map((text, place) => [text, place]));
      rank = (row) => places.get(column.at(row)) ?? NaN;
    }
    const keys = new Float64Array(this.table.rows);
    for (const row of this.rows) keys[row] = Number.isNaN(rank(row)) ? Number.MAX_VALUE : sign * rank(row);
    this.rows.sort((one, other) => keys[one] - keys[other] || one - other);
    this.isSorted = true;
  }

  turnBy(rows) {
    if (this.first + rows < 0 || this.first + rows >= this.rows.length) return;
    this.first += rows;
    this.fill();
  }

  fill() {
    if (!this.box.open || !this.rows) return;
    if (this.order && !this.isSorted) this.sort();
    const rows = [...this.rows.subarray(this.first, this.first + PAGE_ROWS)];
    const text = (column, row) => (column.isNumber ? numberText(column.at(row), column.format) : column.at(row));
    const texts = rows.map((row) => this.columns.map((column) => text(column, row)));
    const printed = this.columnsOnPaper(texts);
    const cell = (own, place) => element("td", { className: `${this.columns[place].isNumber ? "number" : ""} ${place < printed ? "" : "screen"}` }, own);
    this.body.replaceChildren(...texts.map((own) => element("tr", {}, ...own.map(cell))));
    this.headings.forEach((heading, place) => heading.classList.toggle("screen", place >= printed));
    this.onPaper.textContent = printed < this.columns.length ? ` The first ${printed} of ${this.columns.length} columns fit on paper.` : "";
    const last = this.first + rows.length;
    const isPaged = this.rows.length > PAGE_ROWS;
    this.position.textContent = isPaged ? `Rows ${count(this.first + 1)} to ${count(last)} of ${count(this.rows.length)}.` : "";
    if (!rows.length) this.position.textContent = "The report holds no row with these settings.";
    for (const button of this.turns) button.hidden = !isPaged;
    // A disabled button would lose the keyboard's focus.
    this.turns[0].ariaDisabled = this.first === 0;
    this.turns[1].ariaDisabled = last === this.rows.length;
  }

  columnsOnPaper(texts) {
    let letters = 0;
    return this.columns.filter((column, place) => {
      const unbroken = [column.name, ...column.label.split(" "), ...texts.map((own) => own[place])];
      letters += 3 + Math.min(Math.max(...unbroken.map((text) => text.length)), MOST_LETTERS);
      return letters <= PAPER_LETTERS;
    }).length;
  }
}
