// Unpacks the page's tables, and finds rows in them. SQL worked out the scores, skills and sums.

const DAY_MS = 86400000;

async function unpack() {
  const text = atob(document.getElementById("data").textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return JSON.parse(await new Response(stream).text());
}

// The rows that have these values. A Set stands for any of its values.
function find(table, keys = {}) {
  const tests = Object.entries(keys).map(([key, value]) => [table[key], value, value instanceof Set]);
  const names = Object.keys(table);
  const rows = [];
  for (let i = 0; i < table[names[0]].length; i++) {
    if (tests.every(([column, value, isSet]) => (isSet ? value.has(column[i]) : column[i] === value))) {
      const row = {};
      for (const name of names) row[name] = table[name][i];
      rows.push(row);
    }
  }
  return rows;
}

function distinct(rows, key) {
  return [...new Set(rows.map((row) => row[key]))];
}

// One row per value of the keys, with every number summed.
function summed(rows, ...keys) {
  const groups = new Map();
  for (const row of rows) {
    const name = keys.map((key) => row[key]).join("\0");
    const total = groups.get(name);
    if (!total) groups.set(name, { ...row });
    else for (const key in row) if (typeof row[key] === "number") total[key] += row[key];
  }
  return [...groups.values()];
}

// A flat list as its records.
function inGroups(numbers, size) {
  return Array.from({ length: (numbers?.length ?? 0) / size }, (_, i) => numbers.slice(i * size, (i + 1) * size));
}

function dayOf(isoDate) {
  return Date.parse(isoDate) / DAY_MS;
}

// Local midnight, so that the charts show the same date in every time zone.
function dateOf(day) {
  return new Date(day * DAY_MS).toISOString().slice(0, 10) + "T00:00:00";
}
