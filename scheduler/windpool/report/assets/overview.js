// A result along each swept parameter, and its heat map over two. report/overview.py draws the same in Python.
"use strict";

const MOST_CELLS_WITH_MARKS = 2500;
const LABELS_PIXELS = 110;
const LETTER_PIXELS = 6.5;

class Overview {
  constructor(section, sweep, choice, main, changed) {
    Object.assign(this, { choice, main, ...sweep.overview });
    this.metrics = sweep.metrics.filter((metric) => main.columns.some((column) => column.name === metric.name));
    this.selects = new Map();
    this.first = { result: this.metrics[0]?.name, across: this.axes[0], up: this.axes[1] };
    section.hidden = !this.metrics.length || !choice.controls.length;
    if (section.hidden) return;
    const parameters = choice.controls.length > 1 ? choice.controls : [];
    for (const [key, title, options] of [["result", "Result", this.metrics], ["across", "Across", parameters], ["up", "Up", parameters]]) {
      if (!options.length) continue;
      const [label, select] = labelledSelect(title, "", options.map((one) => [one.name, one.title]), (name) => {
        this.pick(key, name);
        changed();
      });
      options.forEach((one, place) => (select.options[place].title = one.name));
      this.selects.set(key, select);
      section.querySelector(".fields").append(label);
    }
    this.result = section.querySelector(".result");
    this.map = parameters.length ? new Plot(section) : null;
    const row = section.appendChild(element("div", { className: parameters.length ? "multiples" : "" }));
    row.classList.toggle("thirds", parameters.length % 3 === 0);
    this.along = choice.controls.map(() => new Plot(row, parameters.length ? 0.48 : 1));
    this.ranking = sweep.ranking.map((number) => [new Plot(section), figureFromParts(sweep.parts, number)]);
  }

  has(key, name) {
    return [...(this.selects.get(key)?.options ?? [])].some((option) => option.value === name);
  }

  picked(key) {
    return this.choice.view.get(key) ?? this.first[key];
  }

  /** Picking the other axis's parameter swaps the two. */
  pick(key, name) {
    const other = { across: "up", up: "across" }[key];
    if (other && this.picked(other) === name) this.choice.view.set(other, this.picked(key));
    this.choice.view.set(key, name);
  }

  update() {
    if (!this.along) return;
    const { controls } = this.choice;
    const metric = this.metrics.find((one) => one.name === this.picked("result"));
    this.result.replaceChildren(`${metric.label} is the column `, element("code", {}, metric.name), " of ", element("code", {}, this.main.name), ".");
    if (this.map) {
      const across = controls.find((one) => one.name === this.picked("across"));
      const others = controls.filter((one) => one !== across);
      const up = others.find((one) => one.name === this.picked("up")) ?? others[0];
      if (up.name !== this.picked("up")) this.choice.view.set("up", up.name);
      this.map.show(this.heatMap(metric, across, up));
    }
    for (const [key, select] of this.selects) select.value = this.picked(key);
    controls.forEach((control, place) => this.along[place].show(this.alongOne(metric, control)));
    for (const [plot, figure] of this.ranking) plot.show(figure, "This is of the whole sweep, whatever is chosen.");
  }

  /** The chosen rows whose other settings every cell has, and a sentence for the caption. */
  likeForLike(axes, mark) {
    const rows = this.choice.rowsOf(this.main, ...axes.map((control) => control.name));
    if (!this.isUneven || this.main.rows < this.main.total) return [rows, ""];
    const codeAt = (control, row) => this.main.settings.get(control.name)[row];
    const keyAt = (controls, row) => controls.reduce((key, control) => key * control.labels.length + codeAt(control, row), 0);
    const others = this.choice.controls.filter((control) => !axes.includes(control));
    const drawn = rows.filter((row) => axes.every((control) => codeAt(control, row) < control.axisLabels.length));
    const [cells, counts] = [new Set(), new Map()];
    for (const row of drawn) {
      const rest = keyAt(others, row);
      cells.add(keyAt(axes, row));
      counts.set(rest, (counts.get(rest) ?? 0) + 1);
    }
    const shared = drawn.filter((row) => counts.get(keyAt(others, row)) >= cells.size);
    if (shared.length === drawn.length) return [rows, ""];
    if (!shared.length) return [rows, ` The ${mark}s differ in other settings too.`];
    return [shared, ` To compare like with like, it leaves out ${counted(drawn.length - shared.length, "scenario")} at settings that some ${mark}s lack.`];
  }

  /** For each cell of one or two axes: its scenarios, how many have a value, and their mean, least and greatest. */
  cells(metric, rows, across, up) {
    const axes = up ? [across, up] : [across];
    const [width, height] = [across.axisLabels.length, up?.axisLabels.length ?? 1];
    const cells = Array.from({ length: width * height }, () => ({ scenarios: 0, solved: 0, sum: 0, low: Infinity, high: -Infinity }));
    const [columns, lines] = axes.map((control) => this.main.settings.get(control.name));
    const { values, at } = this.main.columns.find((column) => column.name === metric.name);
    for (let place = 0; place < rows.length; place++) {
      const row = rows[place];
      const line = lines ? lines[row] : 0;
      if (columns[row] >= width || line >= height) continue;
      const cell = cells[line * width + columns[row]];
      const value = values ? values[row] : at(row);
      cell.scenarios++;
      if (!Number.isFinite(value)) continue;
      cell.solved++;
      cell.sum += value;
      if (value < cell.low) cell.low = value;
      if (value > cell.high) cell.high = value;
    }
    for (const cell of cells) cell.mean = cell.solved ? cell.sum / cell.solved : null;
    return cells;
  }

  /** Which scenarios a figure with these axes is of. */
  scope(...axes) {
    const fixed = this.choice.text(...axes.map((control) => control.name));
    const cut = axes.filter((control) => control.labels.length > control.axisLabels.length);
    return [
      fixed && ` This is at ${fixed}.`,
      ...cut.map((control) => ` It shows the first ${control.axisLabels.length} values of ${control.name}.`),
      this.main.rows < this.main.total ? ` It is of a random ${count(this.main.rows)} of the sweep's scenarios.` : "",
    ].join("");
  }

  heatMap(metric, across, up) {
    const [rows, uneven] = this.likeForLike([across, up], "cell");
    const cells = this.cells(metric, rows, across, up);
    const [x, y] = [across.axisLabels, up.axisLabels];
    const grid = (of) => y.map((_, line) => cells.slice(line * x.length, (line + 1) * x.length).map(of));
    const isUnsolved = (cell) => cell.scenarios > 0 && !cell.solved;
    const isPartly = (cell) => cell.solved > 0 && cell.solved < cell.scenarios;
    const letters = () => Math.max(...cells.map((cell) => (cell.solved ? shortText(cell.mean, metric).length : 0)));
    const hasText = cells.length <= this.mostCellsWithText && (this.map.room() - LABELS_PIXELS) / x.length > LETTER_PIXELS * letters();
    const hasMarks = cells.length <= MOST_CELLS_WITH_MARKS;
    const where = `${plotText(across.name)} = %{x}<br>${plotText(up.name)} = %{y}<br>%{hovertext}<extra></extra>`;
    const shared = { x, y, hovertemplate: where, hoverongaps: false, texttemplate: hasMarks ? "%{text}" : "" };
    const traces = [
      {
        ...this.templates.cells,
        ...shared,
        name: plotText(metric.name),
        z: grid((cell) => cell.mean),
        text: grid((cell) => (hasText && cell.solved ? shortText(cell.mean, metric) : "") + (isPartly(cell) ? "*" : "")),
        hovertext: grid((cell) => cellStory(cell, metric)),
        colorbar: { title: { text: plotText(metric.title), side: "right" }, thickness: 12, ...numberTicks(metric) },
      },
    ];
    let caption = `${metric.description} ${meanSentence(cells, "cell")}`;
    const differs = (codes) => rows.some((row) => codes[row] !== codes[rows[0]]);
    const averaged = this.choice.controls.filter((one) => one !== across && one !== up && differs(this.main.settings.get(one.name)));
    if (averaged.length) caption += ` They differ in ${listed(averaged.map((one) => one.name))}.`;
    if (cells.some(isUnsolved)) {
      const marks = { z: grid((cell) => (isUnsolved(cell) ? 0 : null)), text: grid((cell) => (isUnsolved(cell) ? "×" : "")) };
      traces.push({ ...this.templates.unsolved, ...shared, ...marks, hovertext: traces[0].hovertext });
      caption += " A grey cell has no solution with a value.";
    }
    if (cells.some(isPartly)) caption += hasMarks ? " * marks a mean that leaves out scenarios without a value." : " Some means leave out scenarios without a value.";
    if (cells.some((cell) => !cell.scenarios)) caption += " A blank cell has no scenario.";
    const [xaxis, yaxis] = [across, up].map((control) => this.axis(control.title, { type: "category", showgrid: false }));
    if (!up.places) yaxis.autorange = "reversed";
    const shapes = [this.frame(across, "x"), this.frame(up, "y")].filter(Boolean);
    if (shapes.length) caption += " The chosen values are framed.";
    const layout = { xaxis, yaxis, shapes, height: Math.min(260 + 24 * y.length, 760) };
    const title = `${metric.label} by ${across.name} and ${up.name}`;
    return { name: "heat_map", title, caption: caption + uneven + this.scope(across, up), traces, layout };
  }

  /** Around the chosen value's row or column. */
  frame(control, side) {
    const code = this.choice.settings.get(control.name);
    if (!(code < control.axisLabels.length)) return null;
    const other = side === "x" ? "y" : "x";
    const across = { [`${other}ref`]: `${other} domain`, [`${other}0`]: 0, [`${other}1`]: 1 };
    return { type: "rect", [`${side}0`]: code - 0.5, [`${side}1`]: code + 0.5, ...across, line: this.templates.chosen };
  }

  alongOne(metric, control) {
    const [rows, uneven] = this.likeForLike([control], "point");
    const cells = this.cells(metric, rows, control);
    const x = control.places ?? control.axisLabels;
    const trace = {
      ...this.templates.mean,
      x,
      y: cells.map((cell) => cell.mean),
      mode: control.places ? "lines+markers" : "markers",
      hovertext: cells.map((cell, code) => `${plotText(control.name)} = ${control.axisLabels[code]}<br>${cellStory(cell, metric)}`),
      hoverinfo: "text",
    };
    let caption = meanSentence(cells, "point");
    if (cells.some((cell) => cell.solved > 1)) {
      const reach = (end) => cells.map((cell) => (cell.solved ? Math.abs(cell[end] - cell.mean) : null));
      trace.error_y = { ...this.templates.range, array: reach("high"), arrayminus: reach("low") };
      caption += " A grey line runs from the least to the greatest.";
    }
    const lacking = cells.reduce((sum, cell) => sum + cell.scenarios - cell.solved, 0);
    if (lacking) caption += ` It leaves out ${counted(lacking, "scenario")} without a value.`;
    const [traces, code] = [[trace], this.choice.settings.get(control.name)];
    if (cells[code]?.solved) {
      const marker = { symbol: "circle-open", size: 16, color: this.templates.chosen.color, line: { width: 2 } };
      traces.push({ x: [x[code]], y: [cells[code].mean], mode: "markers", marker, hoverinfo: "skip", meta: "backdrop" });
      caption += " The chosen value is ringed.";
    }
    const xaxis = this.axis(control.title, control.alongAxis);
    const layout = { xaxis, yaxis: this.axis(metric.title, numberTicks(metric)), height: 320, showlegend: false };
    return { name: `along_${control.name}`, title: `${metric.label} along ${control.name}`, caption: caption + uneven + this.scope(control), traces, layout };
  }

  axis(title, settings) {
    return { ...this.templates.axis, title: { ...this.templates.axis.title, text: plotText(title) }, ...settings };
  }
}

const numberTicks = (metric) => (metric.format?.endsWith("%") ? { tickformat: ".3~%" } : {});
const shortText = (value, metric) => numberText(value, metric.format ?? (Math.abs(value) < 1e4 ? ".4g" : ",.0f"));

function cellStory(cell, metric) {
  if (!cell.solved) return `No value in ${counted(cell.scenarios, "scenario")}`;
  const unit = metric.format?.endsWith("%") || /^(currency|$)/.test(metric.unit) ? "" : ` ${plotText(metric.unit)}`;
  const [mean, low, high] = [cell.mean, cell.low, cell.high].map((value) => numberText(value, metric.format));
  const of = cell.solved > 1 ? `The mean of ${count(cell.solved)} scenarios,<br>from ${low} to ${high}` : "One scenario";
  const lacking = cell.scenarios > cell.solved ? `<br>${count(cell.scenarios - cell.solved)} more without a value` : "";
  return `${plotText(metric.label)}: ${mean}${unit}<br>${of}${lacking}`;
}

function meanSentence(cells, mark) {
  const counts = cells.map((cell) => cell.solved).filter(Boolean).sort((one, other) => one - other);
  if (!counts.length) return "None of these scenarios has a value.";
  if (cells.every((cell) => cell.scenarios <= 1)) return `Each ${mark} is one scenario.`;
  const from = counts[0] < counts.at(-1) ? `${count(counts[0])} to ` : "";
  return `Each ${mark} is the mean over ${from}${counted(counts.at(-1), "scenario")}.`;
}
