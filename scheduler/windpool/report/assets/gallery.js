// The study's own decision and figures. They are precomputed, and none is shown for settings that it is not of.
"use strict";

/** A drawing or the decision, as precomputed for combinations of the settings that it follows. */
class Variants {
  constructor(data, choice) {
    Object.assign(this, data, { choice });
    this.isPartial = this.figures.length < this.total;
  }

  /** The names of the chosen settings that it follows. */
  followed() {
    return this.choice.chosen().map((control) => control.name).filter((name) => Object.hasOwn(this.settings, name));
  }

  ignored() {
    return this.choice.chosen(...this.followed()).map((control) => control.name);
  }

  /** The first variant that has the chosen settings, or -1. */
  current() {
    const followed = this.followed();
    return this.figures.findIndex((_, variant) => followed.every((name) => this.settings[name][variant] === this.choice.settings.get(name)));
  }

  /** The variants that differ from one in nothing but this setting, itself among them. */
  along(name, variant) {
    const others = Object.entries(this.settings).filter(([other]) => other !== name);
    return [...this.figures.keys()].filter((one) => others.every(([, codes]) => codes[one] === codes[variant]));
  }

  /** Each chosen control with a code: the choice, moved to the variant that changes the fewest of them, and those by the fewest steps. */
  nearest() {
    const followed = this.followed();
    const distance = (variant) => {
      const steps = followed.map((name) => Math.abs(this.settings[name][variant] - this.choice.settings.get(name)));
      return steps.reduce((sum, own) => sum + (own && 1e6 + own), 0);
    };
    const distances = this.figures.map((_, variant) => distance(variant));
    const best = distances.indexOf(Math.min(...distances));
    return this.choice.chosen().map((control) => [control, this.settings[control.name]?.[best] ?? this.choice.settings.get(control.name)]);
  }
}

class Gallery {
  constructor(section, sweep, choice, main) {
    Object.assign(this, { section, sweep, choice, main });
    this.notice = section.querySelector(".notice");
    this.drawings = sweep.drawings.filter((drawing) => drawing.titles.length).map((drawing) => new Variants(drawing, choice));
    // Each title has its place on the page, which holds the figure or else says why there is none.
    this.places = this.drawings.map(({ titles }) =>
      titles.map((title) => ({ title, plot: new Plot(section), absence: section.appendChild(element("p", { className: "absence" })) })),
    );
    section.hidden = !this.drawings.length;
    if (sweep.decision?.figures.some((numbers) => numbers.length)) {
      this.decisions = new Variants(sweep.decision, choice);
      this.decision = new DecisionTable(document.getElementById("decision"), sweep);
    }
    for (const { titles, figures, total } of [this.decisions, ...this.drawings].filter((one) => one?.isPartial)) {
      noteLeftOut(`${titles ? quotedTitles(titles) : "The decision"}: drawn for ${count(figures.length)} of ${count(total)} settings.`);
    }
    Plot.source = { sweep: sweep.name, choice };
  }

  update() {
    if (this.decision) this.updateDecision();
    const [unsolved, notDrawn] = [[], []];
    this.drawings.forEach((drawing, place) => {
      const variant = drawing.current();
      if (variant < 0) (this.isBeyondBudget(drawing) ? notDrawn : unsolved).push(drawing);
      for (const own of this.places[place]) this.updatePlace(own, drawing, variant);
    });
    const titles = (drawings) => quotedTitles(drawings.flatMap((drawing) => drawing.titles));
    this.notice.replaceChildren(
      ...(unsolved.length ? [element("p", {}, `${this.noSolution("draw")} Left out: ${titles(unsolved)}.`)] : []),
      ...(notDrawn.length ? [element("p", {}, ...this.notDrawn(titles(notDrawn), notDrawn, this.section)), this.pythonCall()] : []),
    );
    this.notice.hidden = !this.notice.children.length;
  }

  updateDecision() {
    const { decisions, decision, choice } = this;
    const numbers = decisions.figures[decisions.current()];
    if (numbers?.length) decision.show(this.sweep.parts[numbers[0]]);
    else if (numbers) decision.showAbsence(`There is no decision to list${choice.text() && ` at ${choice.text()}`}.`);
    else if (this.isBeyondBudget(decisions)) decision.showAbsence(...this.notDrawn("the decision", [decisions], decision.section));
    else decision.showAbsence(this.noSolution("list"));
  }

  updatePlace({ title, plot, absence }, drawing, variant) {
    const { parts } = this.sweep;
    const numberAt = (one) => drawing.figures[one]?.find((number) => parts[number].title === title);
    const number = numberAt(variant);
    absence.hidden = Boolean(number) || variant < 0 || !drawing.followed().length;
    if (!number) {
      const why = ` does not apply at ${this.choice.text(...drawing.ignored())}.${drawing.needs && ` It needs ${drawing.needs}.`}`;
      absence.replaceChildren(element("strong", {}, `“${title}”`), why);
      plot.show(undefined);
      return;
    }
    const figure = figureFromParts(parts, number);
    plot.show({ ...figure, values: figure.values?.map((listing) => parts[listing]) }, this.sameness(drawing, variant, numberAt));
  }

  /** Sentences on the chosen settings that leave a figure as it is: at all their values, or at some. */
  sameness(drawing, variant, numberAt) {
    const [ignored, partly] = [drawing.ignored(), []];
    for (const name of drawing.followed()) {
      const { labels } = this.choice.controls.find((control) => control.name === name);
      const same = drawing.along(name, variant).filter((one) => one !== variant && numberAt(one) === numberAt(variant));
      const others = same.map((one) => drawing.settings[name][one]).sort((one, other) => one - other);
      if (others.length === labels.length - 1) ignored.push(name);
      else if (others.length) partly.push(`It is the same at ${name} = ${listed(others.map((code) => labels[code]), 4)}.`);
    }
    return [...(ignored.length ? [`The choice of ${listed(ignored)} does not change this figure.`] : []), ...partly].join(" ");
  }

  /** Whether a scenario at the chosen settings has a solution, though no variant is of it. */
  isBeyondBudget(variants) {
    if (!variants.isPartial) return false;
    const status = this.main.columns.find((column) => column.name === "status");
    return this.choice.rowsOf(this.main, ...variants.ignored()).some((row) => ["optimal", "feasible"].includes(status.at(row)));
  }

  noSolution(verb) {
    const why = this.choice.rowsOf(this.main).length ? `has a solution to ${verb}` : "is in the sweep";
    return `No scenario at ${this.choice.text()} ${why}.`;
  }

  /** A sentence, and a button that moves to the nearest settings that are drawn. The focus then goes to `section`. */
  notDrawn(what, lacking, section) {
    const scarcest = lacking.reduce((one, other) => (other.figures.length / other.total < one.figures.length / one.total ? other : one));
    const nearest = scarcest.nearest();
    const move = () => {
      for (const [{ name }, code] of nearest) {
        const select = [...document.querySelectorAll("#controls select")].find((one) => one.name === name);
        select.value = code;
        select.dispatchEvent(new Event("change"));
      }
      section.focus({ preventScroll: true });
    };
    const named = nearest.map(([{ name, labels }, code]) => `${name} = ${labels[code]}`).join(", ");
    return [
      `This sweep has more settings than one file can hold. At ${this.choice.text()}, the file lacks ${what}. `,
      element("button", { type: "button", className: "nearest", onclick: move }, `Show the nearest that it has: ${named}`),
    ];
  }

  pythonCall() {
    const settings = this.choice.chosen().map((control) => `${JSON.stringify(control.name)}: ${JSON.stringify(this.choice.label(control))}`);
    const call = `windpool.open_sweep(${JSON.stringify(this.sweep.name)}).figures(at={${settings.join(", ")}})`;
    return element("p", { className: "small" }, "Whoever ran the sweep can draw any setting, in Python: ", element("code", {}, call));
  }
}

const quotedTitles = (titles) => listed(titles.map((title) => `“${title}”`));

function noteLeftOut(text) {
  const section = document.getElementById("left-out");
  section.hidden = false;
  section.querySelector("ul").append(element("li", {}, text));
}
