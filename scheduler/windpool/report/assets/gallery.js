// The study's own figures. They are precomputed, and none is shown for settings that it is not of.
"use strict";

class Gallery {
  constructor(section, sweep, choice, main) {
    Object.assign(this, { sweep, choice, main });
    this.notice = section.querySelector(".notice");
    this.places = sweep.drawings.map((drawing) => {
      const parent = section.appendChild(element("div"));
      const most = Math.max(...drawing.figures.map((numbers) => numbers.length));
      return Array.from({ length: most }, () => new Plot(parent));
    });
    section.hidden = this.places.every((plots) => !plots.length);
    const partly = sweep.drawings.filter((drawing) => drawing.titles.length && drawing.figures.length < drawing.total);
    for (const { titles, figures, total } of partly) {
      noteLeftOut(`${quotedTitles(titles)}: precomputed for ${count(figures.length)} of ${count(total)} settings.`);
    }
  }

  update() {
    const [unsolved, notDrawn] = [[], []];
    this.sweep.drawings.forEach((drawing, place) => {
      const follows = (control) => Object.hasOwn(drawing.settings, control.name);
      const followed = this.choice.chosen().filter(follows).map((control) => control.name);
      const others = this.choice.chosen(...followed).map((control) => control.name);
      const numbers = drawing.figures.find((_, variant) =>
        followed.every((name) => drawing.settings[name][variant] === this.choice.settings.get(name)),
      );
      if (!numbers) (drawing.figures.length < drawing.total && this.anySolved(others) ? notDrawn : unsolved).push(...drawing.titles);
      const note = others.length ? `The choice of ${listed(others)} does not change this figure.` : "";
      this.places[place].forEach((plot, at) => plot.show(numbers?.[at] && figureFromParts(this.sweep.parts, numbers[at]), note));
    });
    this.notice.replaceChildren(...[unsolved.length && this.unsolved(unsolved), notDrawn.length && this.notDrawn(notDrawn)].filter(Boolean));
    this.notice.hidden = !this.notice.children.length;
  }

  anySolved(apartFrom) {
    const status = this.main.columns.find((column) => column.name === "status");
    return this.choice.rowsOf(this.main, ...apartFrom).some((row) => ["optimal", "feasible"].includes(status.at(row)));
  }

  unsolved(titles) {
    const why = this.choice.rowsOf(this.main).length ? "has a solution to draw" : "is in the sweep";
    return element("p", {}, `No scenario at ${this.choice.text()} ${why}. Left out: ${quotedTitles(titles)}.`);
  }

  notDrawn(titles) {
    const settings = this.choice.chosen().map((control) => `${JSON.stringify(control.name)}: ${JSON.stringify(this.choice.label(control))}`);
    const call = `windpool.open_sweep(${JSON.stringify(this.sweep.name)}).figures(at={${settings.join(", ")}})`;
    const told = `Not precomputed for ${this.choice.text()}, and so left out: ${quotedTitles(titles)}. With the store, Python draws them: `;
    return element("p", {}, told, element("code", {}, call));
  }
}

const quotedTitles = (titles) => listed(titles.map((title) => `“${title}”`));

function noteLeftOut(text) {
  const section = document.getElementById("left-out");
  section.hidden = false;
  section.querySelector("ul").append(element("li", {}, text));
}
