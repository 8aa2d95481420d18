// Unpacks the page's tables, and finds rows in them. Every figure was worked out in SQL.

const DAY_MS = 86400000;

async function unpack() {
  const bytes = Uint8Array.from(atob(document.getElementById("data").textContent), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return JSON.parse(await new Response(stream).text());
}

// Matches any value but null, which in a table stands for "all of them together".
const EACH = Symbol("each");

function find(table, keys) {
  const tests = Object.entries(keys);
  const names = Object.keys(table);
  const rows = [];
  for (let i = 0; i < table.target.length; i++) {
    if (tests.every(([key, value]) => (value === EACH ? table[key][i] !== null : table[key][i] === value))) {
      rows.push(Object.fromEntries(names.map((name) => [name, table[name][i]])));
    }
  }
  return rows;
}

function distinct(rows, key) {
  return [...new Set(rows.map((row) => row[key]))];
}

function dayOf(isoDate) {
  return Date.parse(isoDate) / DAY_MS;
}

// Local midnight, so that the charts show the same date in every time zone.
function dateOf(day) {
  return new Date(day * DAY_MS).toISOString().slice(0, 10) + "T00:00:00";
}
