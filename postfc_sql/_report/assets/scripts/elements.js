// Makes the page's elements. Names only ever reach it as text, never as markup.

const element = (id) => document.getElementById(id);

// A `key` names a control, so that it keeps the focus when the view is drawn again.
function make(tag, { key, ...properties } = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  if (key) made.dataset.key = key;
  made.append(...children);
  return made;
}

// The choices with some replaced. A list gives several values, or none.
function changed(asked, changes) {
  const next = new URLSearchParams(asked);
  for (const [name, values] of Object.entries(changes)) {
    next.delete(name);
    for (const value of [values].flat()) next.append(name, value);
  }
  return next;
}

function linkTo(s, changes, properties, text) {
  return make("a", { href: `#${changed(s.asked, changes)}`, changes, ...properties }, text);
}

function buttonFor(changes, properties, ...children) {
  return make("button", { type: "button", changes, ...properties }, ...children);
}

// Sentences, of which some may be links.
function paragraph(s, sentences, className = "") {
  const pieces = sentences.filter(Boolean).map((piece) => (piece.text ? linkTo(s, piece.link, {}, piece.text) : piece));
  return pieces.length ? make("p", { className }, ...pieces.flatMap((piece) => [piece, " "])) : "";
}

function keyOf(entries) {
  const swatch = ({ colour, dash = [1, 0] }) => {
    const [svg, line] = ["svg", "line"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
    const attributes = { x2: 28, y1: 4, y2: 4, stroke: colour, "stroke-width": 3, "stroke-dasharray": dash.join(" ") };
    for (const [name, value] of Object.entries(attributes)) line.setAttribute(name, value);
    svg.append(line);
    return svg;
  };
  return make("p", { className: "key" }, ...entries.map((entry) => make("span", {}, swatch(entry), entry.name)));
}

// A table or a chart, with its title, its notes and the buttons that save it.
function figureOf(part, s, charts) {
  const id = part.chart ?? part.table;
  const save = (format) => make("button", { type: "button", key: `${id} ${format}`, ariaLabel: `Save as ${format}: ${part.title}`, onclick: () => savers[format](part, s).catch(fail) }, format);
  const buttons = make("span", { className: "saving" }, "Save", ...(part.chart ? ["PNG", "SVG", "CSV"] : ["CSV"]).map(save));
  const body = part.chart ? make("div", { className: "chart", id, key: id, tabIndex: 0, role: "group", ariaLabel: `${part.title}. The up and down keys read its values.` }) : tableOf(part, s);
  if (part.chart) charts.push([body, part]);
  return make(
    "figure", { className: `of-${id}` },
    make("figcaption", {}, make("b", {}, part.title), " ", buttons),
    paragraph(s, part.lead ?? [], "help"), part.key ? keyOf(part.key) : "", body, paragraph(s, part.notes ?? [], "help"),
  );
}

// Returns the part's element, or "" if it is empty. Charts are drawn once they have a width.
function partOf(part, s, charts) {
  const [headline, ...support] = (part.answer ?? part.notice ?? []).filter(Boolean);
  if (headline) return make("div", { className: part.answer ? "answer" : "notice" }, make("p", { className: "headline" }, headline), paragraph(s, support));
  if (part.help) return make("p", { className: "help" }, part.help);
  if (part.rows?.length) return figureOf(part, s, charts);
  const halves = (part.pair ?? []).map((half) => make("div", {}, ...half.map((own) => partOf(own, s, charts)))).filter((half) => half.children.length);
  return halves.length ? make("div", { className: halves.length > 1 ? "pair" : "" }, ...halves) : "";
}
