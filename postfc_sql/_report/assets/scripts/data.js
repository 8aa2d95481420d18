// Unpacks the page's tables, and finds rows in them. SQL worked out the scores, skills and sums.

const DAY_MS = 86400000;

async function unpack() {
  const text = atob(document.getElementById("data").textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const data = JSON.parse(await new Response(stream).text());
  // To save room, the tables give a model by its place in one list.
  for (const table of Object.values(data.tables)) if (table.model) table.model = table.model.map((id) => data.about.models[id]);
  return data;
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

// The rows, in one list per value of the keys.
function grouped(rows, ...keys) {
  const groups = new Map();
  for (const row of rows) {
    const name = keys.map((key) => row[key]).join("\0");
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name).push(row);
  }
  return [...groups.values()];
}

// One row per value of the keys, with every other number summed.
function summed(rows, ...keys) {
  return grouped(rows, ...keys).map(([first, ...rest]) => {
    const total = { ...first };
    for (const row of rest) for (const key in row) if (typeof row[key] === "number" && !keys.includes(key)) total[key] += row[key];
    return total;
  });
}

function total(rows, key) {
  return rows.reduce((sum, row) => sum + row[key], 0);
}

function median(numbers) {
  const sorted = [...numbers].sort((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

// The first of the rows for which `size` is largest.
function largest(rows, size) {
  return rows.reduce((most, row) => (size(row) > size(most) ? row : most), rows[0]);
}

// A flat list as its records.
function inGroups(numbers, size) {
  return Array.from({ length: (numbers?.length ?? 0) / size }, (_, i) => numbers.slice(i * size, (i + 1) * size));
}

// The tables give a date as its days since 1970.
function isoOf(day) {
  return new Date(day * DAY_MS).toISOString().slice(0, 10);
}

// Local midnight, so that the charts show the same date in every time zone.
function dateOf(day) {
  return `${isoOf(day)}T00:00:00`;
}
