// Saves a table or a chart as a file, without any network.

const SAVED_WIDTH_PX = 900;
const SAVED_LINE_LETTERS = 130;

// A spreadsheet would run text that starts like a formula. Numbers keep their sign.
function csvCell(value) {
  if (typeof value === "number") return Number.isFinite(value) ? String(value) : "";
  const text = String(value ?? "").replace(/^(?=\s*[=+\-@]|[\t\r\n])/, "'");
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function linesOf(part, s) {
  if (part.table) return [[...part.header.map(({ text }) => text), "Note"], ...sortedRows(part, s).map((cells) => [...cells.map((cell) => cell.value), cells[0].tag])];
  const fields = Object.keys(part.columns);
  return [Object.values(part.columns), ...part.rows.map((row) => fields.map((field) => (field === "date" ? row.date.slice(0, 10) : row[field])))];
}

// The forecasts' title names their series already.
const scopeOf = (part, s) => (part.chart === "fans" ? "" : scopeLine(s));

function download(part, s, suffix, blob) {
  const words = `${part.title} ${scopeOf(part, s)}`.toLowerCase().match(/[\p{L}\p{N}]+/gu);
  const link = make("a", { href: URL.createObjectURL(blob), download: `${words.join("-").slice(0, 150)}.${suffix}` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// The page's key as a legend.
function legendLayer(key) {
  const symbolDash = { expr: `${JSON.stringify(key.map(({ dash }) => dash ?? DASHES[0]))}[datum.index]` };
  const stroke = {
    field: "name", type: "nominal", scale: { domain: key.map(({ name }) => name), range: key.map(({ colour }) => colour) },
    legend: { title: null, orient: "bottom", columns: 3, labelLimit: 0, symbolType: "stroke", symbolOpacity: 1, symbolSize: 600, symbolDash },
  };
  return { data: { values: key }, mark: { type: "rule", opacity: 0 }, encoding: { x: { value: 0 }, stroke } };
}

// Draws the chart afresh, at one width on every device, with the title, notes and key that the page has around it.
async function withSavedChart(part, s, use) {
  const spec = specOf(part, SAVED_WIDTH_PX, s.data.about);
  const said = [scopeOf(part, s), (part.notes ?? []).filter(Boolean).join(" ")].filter(Boolean);
  spec.title = { text: part.title, subtitle: said.flatMap((text) => wrapped(text, SAVED_LINE_LETTERS).split("\n")) };
  spec.config.padding = 12;
  if (part.key?.length) spec.layer.push(legendLayer(part.key));
  const { view, finalize } = await embed(make("div"), spec);
  try {
    return await use(view);
  } finally {
    finalize();
  }
}

const savers = {
  async CSV(part, s) {
    // The first character tells Excel that the file is UTF-8.
    const text = `\ufeff${linesOf(part, s).map((line) => `${line.map(csvCell).join(",")}\r\n`).join("")}`;
    download(part, s, "csv", new Blob([text], { type: "text/csv" }));
  },
  async SVG(part, s) {
    download(part, s, "svg", new Blob([await withSavedChart(part, s, (view) => view.toSVG())], { type: "image/svg+xml" }));
  },
  async PNG(part, s) {
    const canvas = await withSavedChart(part, s, (view) => view.toCanvas(2));
    download(part, s, "png", await new Promise((resolve) => canvas.toBlob(resolve)));
  },
};
