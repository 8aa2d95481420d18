// Tables that sort. A cell has its `text`, and may have a `value`, a `shade` from -1 (blue) to 1 (orange), a `tag` and a `link`.

// As many columns of numbers as fit across a sheet of paper.
const PRINTED_COLUMNS = 18;
// With more, the numbers are set smaller.
const ROOMY_COLUMNS = 32;
const MOVES = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };

// The rows in the reader's order. Blanks come last either way.
function sortedRows({ header, rows }, s) {
  const column = header.findIndex(({ id }) => id === s.asked.get("sort"));
  if (column < 0) return rows;
  const sign = s.asked.get("order") === "down" ? -1 : 1;
  const compare = (a, b) => (a === undefined) - (b === undefined) || sign * (typeof a === "string" ? a.localeCompare(b) : a - b) || 0;
  return [...rows].sort((a, b) => compare(a[column].value, b[column].value));
}

function headingOf({ id, text }, s) {
  const order = s.asked.get("sort") === id ? (s.asked.get("order") === "down" ? "descending" : "ascending") : null;
  const changes = { sort: id, order: order === "ascending" ? "down" : [] };
  return make("th", { scope: "col", ariaSort: order }, buttonFor(changes, { key: `sort ${id}` }, text));
}

function cellOf({ text, tag, shade, link, label, sorts }, s, isFirst) {
  const content = link ? linkTo(s, link, { title: label, ariaLabel: label }, text) : sorts ? buttonFor(sorts, { key: `across ${text}` }, text) : text;
  const cell = make(isFirst ? "th" : "td", isFirst ? { scope: "row" } : {}, content, ...(tag ? [" ", make("small", {}, tag)] : []));
  if (shade) cell.style.background = `rgba(${shade < 0 ? "0, 114, 178" : "213, 94, 0"}, ${(0.6 * Math.min(Math.abs(shade), 1)).toFixed(2)})`;
  return cell;
}

function gridOf(header, rows, s, properties) {
  const lines = rows.map((cells) => make("tr", { className: cells[0].isChosen ? "chosen" : "" }, ...cells.map((cell, i) => cellOf(cell, s, i === 0))));
  return make("table", properties, make("thead", {}, make("tr", {}, ...header.map((heading) => headingOf(heading, s)))), make("tbody", {}, ...lines));
}

// The table is one stop for the tab key, and the arrow keys move within it.
function addArrowKeys(table) {
  const controls = [...table.querySelectorAll("a, button")];
  const stopAt = (control) => controls.forEach((other) => (other.tabIndex = other === control ? 0 : -1));
  stopAt(controls[0]);
  table.addEventListener("focusin", ({ target }) => stopAt(target));
  table.addEventListener("keydown", (event) => {
    if (!MOVES[event.key] || event.altKey) return;
    event.preventDefault();
    const [down, right] = MOVES[event.key];
    let cell = event.target.closest("td, th");
    do cell = table.rows[cell.parentElement.rowIndex + down]?.cells[cell.cellIndex + right];
    while (cell && !cell.querySelector("a, button"));
    cell?.querySelector("a, button").focus();
  });
}

function tableOf(part, s) {
  const rows = sortedRows(part, s);
  const table = gridOf(part.header, rows, s, { id: part.table, className: `${part.table}${part.header.length > ROOMY_COLUMNS ? " dense" : ""}` });
  if (part.table === "heat") addArrowKeys(table);
  const blocks = [];
  for (let start = 1; part.header.length > PRINTED_COLUMNS + 1 && start < part.header.length; start += PRINTED_COLUMNS) {
    const cut = (cells) => [cells[0], ...cells.slice(start, start + PRINTED_COLUMNS)];
    blocks.push(gridOf(cut(part.header), rows.map(cut), s, { className: `${part.table} on-paper` }));
  }
  const cue = make("p", { className: "cue", hidden: true }, "Scroll sideways for more columns →");
  return make("div", {}, cue, make("div", { className: blocks.length ? "table on-screen" : "table" }, table), ...blocks);
}

function showScrollCues() {
  for (const box of document.querySelectorAll(".table")) box.previousSibling.hidden = box.scrollWidth <= box.clientWidth + 1;
}
