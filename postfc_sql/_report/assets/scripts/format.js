// Numbers and lists as the page writes them.

const LARGE = 1e5;

const capital = (text) => text[0].toUpperCase() + text.slice(1);
const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const fixed = (x) => (!Number.isFinite(x) ? "" : x < LARGE ? x.toFixed(2) : x.toExponential(1));
const percent = (x) => (!Number.isFinite(x) ? "" : x > 0 && x < 0.005 ? "<1%" : `${(100 * x).toFixed(0)}%`);
const change = (x) => `${x < 0 ? "−" : "+"}${x < LARGE ? Math.abs(100 * x).toFixed(1) : (100 * x).toExponential(1)}%`;
const figure = (x) => (Math.abs(x) < 100 * LARGE ? x.toLocaleString("en", { maximumSignificantDigits: 4 }) : x.toExponential(1));

// "a, b, c and 2 more"
function listed(names, most = 3, word = "and") {
  const shown = names.length > most + 1 ? [...names.slice(0, most), `${names.length - most} more`] : names;
  return shown.length > 1 ? `${shown.slice(0, -1).join(", ")} ${word} ${shown.at(-1)}` : (shown[0] ?? "");
}

const horizonsNamed = (horizons) => `horizon${horizons.length > 1 ? "s" : ""} ${listed(horizons.map(String))}`;
