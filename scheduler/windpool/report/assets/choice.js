// What the reader has chosen. It is kept in the address's fragment, so that a view can be forwarded.
"use strict";

const VIEW_PREFIX = "map.";

/** The position of a control's value, by its label, by any spelling of its number, or by a number in its bin. Else -1. */
function codeOf(control, text) {
  const { labels, values, edges } = control;
  if (labels.includes(text)) return labels.indexOf(text);
  const number = text.trim() ? Number(text) : NaN;
  if (Number.isNaN(number)) return -1;
  if (number >= edges[0] && number <= edges.at(-1)) return Math.min(edges.findLastIndex((edge) => edge <= number), edges.length - 2);
  if (values.includes(number)) return values.indexOf(number);
  return labels.findIndex((label, code) => typeof values[code] === "number" && Number(label) === number);
}

class Choice {
  constructor(controls) {
    this.controls = controls;
    /** By parameter, the position of the chosen value. */
    this.settings = new Map();
    /** The result that is shown across the sweep, and the heat map's axes, where they are not the first ones. */
    this.view = new Map();
    /** What the fragment asked for, and this report does not have. */
    this.unknown = [];
  }

  readFragment(isKnownView) {
    this.settings.clear();
    this.view.clear();
    this.unknown = [];
    for (const [key, value] of new URLSearchParams(location.hash.slice(1))) {
      const control = this.controls.find((one) => one.name === key);
      const code = control ? codeOf(control, value) : -1;
      const view = key.startsWith(VIEW_PREFIX) && key.slice(VIEW_PREFIX.length);
      if (code >= 0) this.settings.set(key, code);
      else if (view && isKnownView(view, value)) this.view.set(view, value);
      else if (value) this.unknown.push(`${key} = ${value}`);
    }
  }

  fragment() {
    const settings = this.chosen().map((control) => [control.name, this.label(control)]);
    const view = [...this.view].map(([key, value]) => [VIEW_PREFIX + key, value]);
    return `#${new URLSearchParams([...settings, ...view])}`;
  }

  writeFragment() {
    this.unknown = [];
    try {
      history.replaceState(null, "", this.fragment());
    } catch {
      // A mail program's preview has no address to change.
    }
  }

  chosen(...apartFrom) {
    return this.controls.filter((control) => this.settings.has(control.name) && !apartFrom.includes(control.name));
  }

  label(control) {
    return control.labels[this.settings.get(control.name)];
  }

  text(...apartFrom) {
    return this.chosen(...apartFrom).map((control) => `${control.name} = ${this.label(control)}`).join(", ");
  }

  unknownText() {
    return this.unknown.length ? ` The link asks for ${listed(this.unknown)}, which this report does not have.` : "";
  }

  /** The rows of a table that have the chosen settings, as far as it knows them. */
  rowsOf(table, ...apartFrom) {
    const rows = new Uint32Array(table.rows);
    let length = table.rows;
    for (let row = 0; row < length; row++) rows[row] = row;
    for (const { name } of this.chosen(...apartFrom).filter((control) => table.settings.has(control.name))) {
      const [codes, wanted] = [table.settings.get(name), this.settings.get(name)];
      let kept = 0;
      for (let place = 0; place < length; place++) if (codes[rows[place]] === wanted) rows[kept++] = rows[place];
      length = kept;
    }
    return rows.subarray(0, length);
  }

  /** The chosen settings as conditions in SQL. */
  conditions() {
    const quoted = (text) => `'${text.replaceAll("'", "''")}'`;
    return this.chosen().map((control) => {
      const code = this.settings.get(control.name);
      const [name, value] = [control.name.replaceAll('"', '""'), control.values[code]];
      const given = control.isWorded ? ` and "${name}_mode" = 'given'` : "";
      if (code + 1 < control.edges.length) {
        const below = code + 2 < control.edges.length ? "<" : "<=";
        return `"${name}" >= ${control.edges[code]} and "${name}" ${below} ${control.edges[code + 1]}${given}`;
      }
      if (typeof value === "string") return `"${name}${control.isWorded ? "_mode" : ""}" = ${quoted(value)}`;
      return `"${name}" ${value === null ? "is null" : `= ${value}`}${given}`;
    });
  }
}
