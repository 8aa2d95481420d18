// Fills the charts that Python specified, and reads out their values for a finger or the keyboard.

const NARROW_PX = 480;
const LINE_PX = 12;
const PANEL_PX = 160;
// Vega warns of every layer that has nothing to draw.
const ERRORS_ONLY = 1;
const DASHES = [[1, 0], [7, 3], [2, 2], [9, 3, 2, 3], [4, 6], [14, 3], [7, 2, 2, 2, 2, 2]];

// A model keeps its colour and dashes in every view, selection and round.
function styleOf(s, model) {
  const { colours, styleOrder } = s.data.about;
  const place = styleOrder.indexOf(model);
  return { colour: colours[place % colours.length], dash: DASHES[Math.floor(place / colours.length) % DASHES.length] };
}

function modelKey(s, models) {
  return models.map((name) => ({ name, ...styleOf(s, name) }));
}

// Breaks a name into lines, after a hyphen, underscore or space where it can.
function wrapped(name, nLetters) {
  const lines = [""];
  for (const piece of name.match(new RegExp(`[^-_ ]{1,${nLetters}}[-_ ]?|[^]`, "gu")) ?? []) {
    if (lines.at(-1) && lines.at(-1).length + piece.length > nLetters) lines.push("");
    lines[lines.length - 1] += piece;
  }
  return lines.join("\n");
}

function asPanels(spec, width) {
  const columns = Math.max(2, Math.floor(width / PANEL_PX));
  const [axisPx, spacing] = [56, 18];
  const { data, layer } = spec;
  return {
    data, columns, spacing,
    // Vega fails on a panel whose name JavaScript reserves, like `constructor`, so each ends in a space.
    transform: [{ calculate: "datum.row + ' '", as: "panel" }],
    facet: { field: "panel", type: "nominal", title: null, sort: { field: "row_order", op: "min" }, header: { labelFontSize: 11, labelLimit: 0, labelPadding: 14 } },
    spec: { layer, width: (width - axisPx) / columns - spacing, height: 70 },
  };
}

function specOf(part, width, { specs, theme }) {
  const isNarrow = width < NARROW_PX;
  const nLetters = isNarrow || part.isPanels ? 20 : 40;
  const values = part.rows.map((row) => (row.row === undefined ? { ...row } : { ...row, row: wrapped(row.row, nLetters) }));
  const spec = { ...structuredClone(specs[part.chart]), data: { values }, width, autosize: { type: "fit-x", contains: "padding" } };
  if (part.isCompact) spec.height = isNarrow ? 250 : 340;
  if (spec.height?.step) {
    const names = distinct(values, "row");
    spec.height = names.length * Math.max(spec.height.step, ...names.map((name) => LINE_PX * name.split("\n").length + 2));
  }
  for (const [channel, domain] of Object.entries(part.limits || {})) {
    for (const { encoding } of spec.layer) if (encoding[channel]?.field) encoding[channel].scale = { ...encoding[channel].scale, domain, clamp: true, nice: false };
  }
  const config = {
    ...theme,
    aria: false,
    lineBreak: "\n",
    padding: { left: 2, right: 8, top: 4, bottom: 4 },
    axisYDiscrete: { labelLimit: 0, labelLineHeight: LINE_PX - 1, labelOffset: { expr: `(1 - length(split(datum.value, '\\n'))) * ${(LINE_PX - 1) / 2}` } },
    axisX: isNarrow && !part.isPanels ? { titleAnchor: "end" } : {},
    legend: { ...theme.legend, layout: { top: { anchor: "end" } } },
  };
  return { ...(part.isPanels ? asPanels(spec, width) : spec), config };
}

function embed(box, spec) {
  return vegaEmbed(box, spec, { mode: "vega-lite", renderer: "svg", actions: false, logLevel: ERRORS_ONLY });
}

function readOut(mark) {
  document.querySelector(".is-read")?.classList.remove("is-read");
  mark?.classList.add("is-read");
  const said = Object.entries(mark?.__data__.tooltip ?? {}).map(([name, value]) => `${name}: ${value}`.replaceAll("\n", ""));
  element("readout").textContent = said.join(" · ");
}

function addReadout(box) {
  const marks = () => [...box.querySelectorAll(".role-mark > *")].filter((mark) => mark.__data__?.tooltip);
  // A finger is wider than a dot, so the nearest mark answers.
  box.onclick = ({ clientX: x, clientY: y }) =>
    readOut(largest(marks(), (mark) => {
      const { left, right, top, bottom } = mark.getBoundingClientRect();
      return -Math.hypot(Math.max(left - x, 0, x - right), Math.max(top - y, 0, y - bottom));
    }));
  box.onkeydown = (event) => {
    const by = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!by) return;
    event.preventDefault();
    const all = marks();
    const now = all.findIndex((mark) => mark.classList.contains("is-read"));
    const next = all.at(now < 0 ? Math.min(by, 0) : (now + by) % all.length);
    readOut(next);
    next?.scrollIntoView({ block: "nearest" });
  };
  box.onblur = () => readOut();
}

function draw(box, part, about, width = box.clientWidth) {
  addReadout(box);
  return embed(box, specOf(part, width, about));
}
