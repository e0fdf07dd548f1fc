// A figure's numbers as tables. Each is a listing, as in present/traces.py: `headings`, `formats` and `rows`.
"use strict";

const MOST_LISTED_ROWS = 1000;
const MOST_LISTED_CELLS = 30000;
const SHARED_PLACES = 1.5;
const MOST_DECIMALS = 10;
const SOLVERS_NOISE = 1e-8;

/** The listings that a figure declares, or else those of its traces. */
function figureListings({ traces, layout, values }) {
  if (values) return values;
  const shown = traces.filter((trace) => trace.meta !== "backdrop");
  const series = shown.filter((trace) => !trace.z).map((trace) => seriesOf(trace, layout)).filter((one) => one.points.length);
  const [levels, others] = [series.filter((one) => one.isLevel), series.filter((one) => !one.isLevel)];
  for (const shape of layout.shapes?.filter((one) => one.name) ?? []) {
    levels.push(seriesOf({ name: shape.name, x: [0], y: [shape.y0], yaxis: shape.yref }, layout));
  }
  return [
    ...shown.filter((trace) => trace.z).map((trace) => cellsListing(trace, layout)),
    ...(others.length ? [sharePlaces(others) ? listingByPlace(others) : listingByPoint(others, layout.xaxis?.categoryarray?.map(plainText))] : []),
    ...(levels.length ? [levelsListing(levels)] : []),
  ];
}

/** The heading and the format of the numbers on an axis or a colour bar. */
function measureOf(axis = {}) {
  return { heading: plainText(axis.title?.text ?? ""), format: axis.tickformat?.endsWith("%") ? "%" : null };
}

/**
 * A trace's points. Each has a `place`, the numbers that it is `at` there, and maybe a `label`.
 * `place` and `columns` describe those: a point with error bars or on a floating bar has three numbers.
 */
function seriesOf(trace, layout) {
  const [along, up] = trace.orientation === "h" ? "yx" : "xy";
  const measure = (side) => measureOf(layout[`${side}axis${(trace[`${side}axis`] ?? "").slice(1).replace(/^1$/, "")}`]);
  const { name = trace.name ?? "", ends = [], bin } = trace.meta ?? {};
  const error = trace[`error_${up}`];
  let [parts, numbers] = [[""], (value) => [value]];
  if (trace.base) {
    parts = [ends[0] ?? "From", ends[1] ?? "To", ends[2] ?? "Length"];
    numbers = (value, at) => [trace.base[at], trace.base[at] + value, value];
  } else if (error?.array) {
    parts = ["", ends[0] ?? "Low end", ends[1] ?? "High end"];
    numbers = (value, at) => [value, value - (error.arrayminus ?? error.array)[at], value + error.array[at]];
  }
  const points = trace[along].flatMap((place, at) => {
    const value = trace[up][at];
    if (place === null || value === null) return [];
    const own = bin ? [place - bin / 2, place + bin / 2] : [typeof place === "string" ? plainText(place) : place];
    return [{ place: own, at: numbers(value, at), label: plainText(trace.text?.[at] ?? "") }];
  });
  const across = measure(along);
  return {
    name: plainText(name),
    place: bin ? ["From", "To"].map((part) => ({ ...across, part })) : [across],
    columns: parts.map((part) => ({ ...measure(up), part, isNamed: ends.includes(part) })),
    points,
    isLevel: trace.mode === "lines" && Boolean(trace.line?.dash) && trace.line.dash !== "solid" && trace.y.length === 2 && trace.y[0] === trace.y[1],
  };
}

const placeKey = (point) => JSON.stringify(point.place);

/** Whether the series mostly have their points at the same places, and each at most one there. */
function sharePlaces(series) {
  const keys = series.map((one) => one.points.map(placeKey));
  if (keys.some((own) => new Set(own).size < own.length)) return false;
  return series.length === 1 || keys.flat().length >= SHARED_PLACES * new Set(keys.flat()).size;
}

/** A row for each place, and columns for each series. */
function listingByPlace(series) {
  const places = new Map(series.flatMap((one) => one.points.map((point) => [placeKey(point), point.place])));
  const sorted = [...places];
  if (sorted.every(([, [place]]) => typeof place === "number")) sorted.sort(([, [one]], [, [other]]) => one - other);
  const [columns, rows] = [[...series[0].place], sorted.map(([, place]) => [...place])];
  for (const one of series) {
    const points = new Map(one.points.map((point) => [placeKey(point), point]));
    const hasLabels = one.points.some((point) => point.label);
    columns.push(...one.columns.map((column) => ({ ...column, name: column.isNamed ? "" : one.name })), ...(hasLabels ? [{ name: one.name, heading: "Label" }] : []));
    sorted.forEach(([key], row) => {
      const point = points.get(key);
      rows[row].push(...(point?.at ?? one.columns.map(() => null)), ...(hasLabels ? [point?.label ?? null] : []));
    });
  }
  return listingOf(columns, rows);
}

/** A row for each point. Series on the same axis share its column. `categories` is the axis's order, if it has one. */
function listingByPoint(series, categories) {
  const [columns, spread] = sharedColumns(series);
  const hasLabels = series.some((one) => one.points.some((point) => point.label));
  const naming = [{ heading: "Series" }, ...(hasLabels ? [{ heading: "Label" }] : []), ...series[0].place];
  // A cloud of points goes last, so that the limit on rows cuts nothing else.
  const isCloud = (one) => one.points.length > MOST_LISTED_ROWS / 2;
  const rows = [...series].sort((one, other) => isCloud(one) - isCloud(other)).flatMap((one) => one.points.map((point) => [one.name, ...(hasLabels ? [point.label] : []), ...point.place, ...spread(one, point)]));
  if (categories) rows.sort((one, other) => categories.indexOf(one[naming.length - 1]) - categories.indexOf(other[naming.length - 1]));
  // A category names its row better than the series does, which then follows the numbers.
  const first = typeof series[0].points[0].place[0] === "string" ? naming.length - 1 : 0;
  const ordered = (cells) => [...cells.slice(first), ...cells.slice(0, first)];
  return listingOf(ordered([...naming, ...columns]), rows.map(ordered));
}

/** A row for each line that marks one level right across the figure. */
function levelsListing(levels) {
  const [columns, spread] = sharedColumns(levels);
  return listingOf([{ heading: "Line" }, ...columns], levels.map((one) => [one.name, ...spread(one, one.points[0])]));
}

/** The distinct columns of some series, and a function that puts a point's numbers under them. */
function sharedColumns(series) {
  const distinct = new Map(series.flatMap((one) => one.columns.map((column) => [headingOf(column), column])));
  const spread = (one, point) => [...distinct.keys()].map((key) => point.at[one.columns.findIndex((column) => headingOf(column) === key)] ?? null);
  return [[...distinct.values()], spread];
}

/** A heat map, laid out as it is drawn. */
function cellsListing(trace, layout) {
  const [across, up, cell] = [layout.xaxis, layout.yaxis, trace.colorbar].map(measureOf);
  const format = fittingFormat(trace.z.flat(), cell.format);
  return {
    title: `${cell.heading}. Rows: ${up.heading}. Columns: ${across.heading}.`,
    headings: [up.heading, ...trace.x.map(plainText)],
    formats: [null, ...trace.x.map(() => format)],
    rows: trace.z.map((row, at) => [plainText(trace.y[at]), ...row]),
  };
}

/** What a column is of, and on a second line its axis. A name that the axis repeats is left out. */
function headingOf({ name, part, heading }) {
  const own = [name && !heading.startsWith(name) && name, part].filter(Boolean).join(": ");
  return own ? `${own}\n${heading}` : heading;
}

/** Columns that are on one axis get the same digits. */
function listingOf(columns, rows) {
  const onAxis = (heading) => rows.flatMap((row) => row.filter((_, at) => columns[at].heading === heading));
  return { headings: columns.map(headingOf), formats: columns.map(({ heading, format }) => fittingFormat(onAxis(heading), format)), rows };
}

/** For a format of null or "%": three digits of the largest number or more, and enough to tell the numbers apart. */
function fittingFormat(cells, format) {
  if (format && format !== "%") return format;
  const numbers = cells.filter(Number.isFinite).map((number) => (format ? 100 * number : number));
  const [low, high] = numbers.reduce(([least, most], number) => [Math.min(least, number), Math.max(most, number)], [Infinity, -Infinity]);
  const largest = Math.max(-low, high, 0);
  if (largest < SOLVERS_NOISE) return `.0${format ?? "f"}`;
  const showing = (size, digits) => (size > 0 ? digits - 1 - Math.floor(Math.log10(size)) : 0);
  const usual = Math.max(format ? 1 : largest < 1000 ? 2 : 0, showing(largest, 3));
  const needed = Math.min(Math.max(usual, showing(high - low, 2)), usual + 2, MOST_DECIMALS);
  // Round numbers, such as counts and a parameter's values, are shown as they are.
  const isExact = (decimals) => numbers.every((number) => Math.abs(number - number.toFixed(decimals)) <= 1e-12 * largest);
  const exact = Array.from({ length: needed + (largest < 100 ? 2 : 1) }, (_, decimals) => decimals).find(isExact);
  return `${largest >= 1000 ? "," : ""}.${exact ?? needed}${format ?? "f"}`;
}

/** A listing's first rows as a table in a box that scrolls. The first column names the rows, and is pinned. */
function listingTable(name, { title, headings, formats, rows }, most = rows.length) {
  const isNumber = headings.map((_, column) => rows.some((row) => typeof row[column] === "number"));
  const fitting = formats.map((format, column) => fittingFormat(rows.map((row) => row[column]), format));
  const heading = (text, column) => {
    const [first, ...rest] = text.split("\n");
    return element("th", { scope: "col", className: isNumber[column] ? "number" : "" }, first, rest.length && element("span", { className: "unit" }, ` ${rest.join(" ")}`));
  };
  const cell = (value, column) => {
    const text = typeof value === "number" ? numberText(value, fitting[column]) : value;
    return element("td", { className: isNumber[column] ? "number" : "" }, text);
  };
  const body = rows.slice(0, most).map((row) => element("tr", {}, ...row.map(cell)));
  const head = element("thead", {}, element("tr", {}, ...headings.map(heading)));
  return scrolling(name, element("table", { className: "listing" }, title && element("caption", {}, title), head, element("tbody", {}, ...body)));
}

/** The elements under a figure's "Values". */
function valueTables(figure) {
  return figureListings(figure).filter(({ rows }) => rows.length).flatMap((listing) => {
    const most = Math.min(MOST_LISTED_ROWS, Math.ceil(MOST_LISTED_CELLS / listing.headings.length));
    const cut = listing.rows.length > most ? [element("p", {}, `These are the first ${count(most)} of ${count(listing.rows.length)} rows.`)] : [];
    return [listingTable(`Values of ${figure.title}`, listing, most), ...cut];
  });
}
