// Makes each summary fit its sheet. The decision's last rows give way first, then the figure's size, then the type's.
// Nothing else is ever left out.
"use strict";

const TYPE_POINTS = 10;
const ROWS_WORTH_THE_FIGURE = 6;
const FEWEST_ROWS = 3;
const SMALLEST_FIGURE = 0.75; // Its type is then 6 points.
const STEP = 0.97;
const MOST_STEPS = 150;

function fitSheet(sheet) {
  const content = sheet.querySelector(".content");
  const table = sheet.querySelector("table");
  const style = getComputedStyle(sheet);
  const room = sheet.clientHeight - parseFloat(style.paddingTop) - parseFloat(style.paddingBottom);
  const overflows = () => content.offsetHeight > room + 1 || content.scrollWidth > content.clientWidth + 1;

  function countRest() {
    const rest = table.dataset.rows - table.tBodies[0].rows.length;
    table.tFoot.hidden = !rest;
    table.tFoot.rows[0].cells[0].textContent = `and ${rest.toLocaleString("en")} more`;
  }

  function dropRows(fewest) {
    while (table && table.tBodies[0].rows.length > fewest && overflows()) {
      table.tBodies[0].deleteRow(-1);
      countRest();
    }
  }

  if (table) countRest();
  dropRows(ROWS_WORTH_THE_FIGURE);
  for (let scale = STEP; scale >= SMALLEST_FIGURE && overflows(); scale *= STEP) {
    content.style.setProperty("--figure", scale);
  }
  dropRows(FEWEST_ROWS);
  for (let step = 1; step <= MOST_STEPS && overflows(); step++) {
    content.style.fontSize = `${TYPE_POINTS * STEP ** step}pt`;
  }
}

function fitSheets() {
  document.querySelectorAll(".sheet").forEach(fitSheet);
}
