"use strict";

function draw(plot) {
  const figure = JSON.parse(plot.nextElementSibling.textContent);
  const layout = {
    height: 440,
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, sans-serif", size: 13, color: "#1c2630" },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    hoverlabel: { namelength: -1 },
    ...figure.layout,
  };
  // On a phone, a long title gives its unit a line of its own.
  const title = layout.xaxis?.title;
  if (title?.text.length > plot.clientWidth / 12) title.text = title.text.replace(" (", "<br>(");
  plot.style.minHeight = `${layout.height}px`;
  // A list of its own keeps out the buttons that would send the figure to a server.
  const modeBarButtons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
  Plotly.newPlot(plot, figure.traces, layout, { responsive: true, displaylogo: false, modeBarButtons });
}

function sortBy(heading) {
  const table = heading.closest("table");
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const words = new Intl.Collator(undefined, { numeric: true });
  const rows = [...table.tBodies[0].rows].sort((one, other) => {
    const [a, b] = [one, other].map((row) => row.cells[heading.cellIndex]);
    // Empty cells go last, whichever way the rest are sorted.
    if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent;
    return sign * ("value" in a.dataset ? a.dataset.value - b.dataset.value : words.compare(a.textContent, b.textContent));
  });
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  table.tBodies[0].append(...rows);
}

for (const heading of document.querySelectorAll("table.sortable th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
document.querySelectorAll(".plot").forEach(draw);
