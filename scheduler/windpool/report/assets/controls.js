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
  constructor(bar, choice, main, changed, pools) {
    Object.assign(this, { bar, choice, main, pools });
    this.selects = new Map();
    const clear = bar.querySelector("#clear");
    for (const control of choice.controls) {
      const options = [["", `(any of ${count(control.labels.length)})`], ...control.labels.entries()];
      const [label, select] = labelledSelect(control.title, control.description, options, (code) => {
        if (code === "") choice.settings.delete(control.name);
        else choice.settings.set(control.name, Number(code));
        changed();
      });
      select.name = control.name;
      this.selects.set(control.name, select);
      clear.before(label);
    }
    clear.onclick = () => {
      choice.settings.clear();
      changed();
    };
    bar.querySelector("#copy-link").onclick = () => this.copyLink();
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
    const chosen = settings ? `${settings}: ${count(rows)} of ${all}.` : `all ${all}.`;
    this.bar.querySelector("summary span").textContent = chosen + this.choice.unknownText();
    this.bar.querySelector("#link").hidden = true;
    this.listSites();
  }

  listSites() {
    const list = this.bar.querySelector("#pool-sites");
    const sites = this.pools.members[this.choice.settings.get("pool")]?.map((site) => this.pools.sites[site]);
    list.hidden = !sites;
    list.textContent = sites ? `This pool has ${counted(sites.length, "site")}: ${listed(sites)}.` : "";
  }

  /** The address is shown too, since a browser may refuse the clipboard, and a mailed file lies at another address. */
  async copyLink() {
    const box = this.bar.querySelector("#link");
    const [status, field] = box.children;
    const fragment = this.choice.fragment();
    field.value = location.href.split("#")[0] + fragment;
    const elsewhere = location.protocol === "file:" && fragment !== "#" ? " For a copy of this file elsewhere, add the part from # to its address." : "";
    const isCopied = await navigator.clipboard?.writeText(field.value).then(() => true, () => false);
    box.hidden = false;
    status.textContent = (isCopied ? "Copied." : "Copy this address.") + elsewhere;
    if (isCopied) return;
    field.focus();
    field.select();
  }
}
