// A list to choose from for each swept parameter, in a bar that stays in sight.
"use strict";

const NARROW_PIXELS = 640;
const MOST_CONTROLS_OPEN = 8;

function labelledSelect(title, hint, options, onChange) {
  const select = element("select", { onchange: () => onChange(select.value) });
  for (const [value, text] of options) select.append(new Option(text, value));
  select.ariaLabel = title;
  return [element("label", { title: hint }, element("span", {}, title), select), select];
}

class Controls {
  constructor(bar, choice, main, changed) {
    Object.assign(this, { bar, choice, main });
    this.selects = new Map();
    const links = bar.querySelector("nav");
    for (const control of choice.controls) {
      const options = [["", `(any of ${count(control.labels.length)})`], ...control.labels.entries()];
      const [label, select] = labelledSelect(control.title, control.description, options, (code) => {
        if (code === "") choice.settings.delete(control.name);
        else choice.settings.set(control.name, Number(code));
        changed();
      });
      select.name = control.name;
      this.selects.set(control.name, select);
      links.before(label);
    }
    const reset = () => {
      choice.settings.clear();
      changed();
    };
    links.before(element("button", { type: "button", onclick: reset }, "Clear"));
    bar.hidden = false;
    bar.open = innerWidth > NARROW_PIXELS && choice.controls.length <= MOST_CONTROLS_OPEN;
    // What gets the keyboard's focus must not be scrolled under the bar.
    new ResizeObserver(() => (document.documentElement.style.scrollPaddingTop = `${bar.offsetHeight + 16}px`)).observe(bar);
  }

  update() {
    for (const [name, select] of this.selects) {
      select.value = this.choice.settings.get(name) ?? "";
      select.classList.toggle("chosen", select.value !== "");
    }
    const [rows, settings] = [this.choice.rowsOf(this.main).length, this.choice.text()];
    const all = counted(this.main.rows, "scenario") + (this.main.rows < this.main.total ? ` sampled from ${count(this.main.total)}` : "");
    const unknown = this.choice.unknown.length ? ` The link asks for ${listed(this.choice.unknown)}, which this report does not have.` : "";
    this.bar.querySelector("output").textContent = (settings ? `${settings}: ${count(rows)} of ${all}.` : `all ${all}.`) + unknown;
  }
}
