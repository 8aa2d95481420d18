// Wires the selection to the page. Names only ever reach it as text, never as markup.

const NARROW_PX = 480;
// Vega warns of every layer that has nothing to draw.
const ERRORS_ONLY = 1;
const OF_SCORES = ["period", "places", "horizons", "scale"];
const SELECTORS = { forecasts: ["location", "stratum", "with", "round"], methods: [...OF_SCORES, "method"] };
const element = (id) => document.getElementById(id);
let drawn = [];
let current;

function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function urlWith(name, values) {
  const asked = new URLSearchParams(location.hash.slice(1));
  asked.delete(name);
  for (const value of [values].flat()) asked.append(name, value);
  return `#${asked}`;
}

function go(name, values) {
  const url = urlWith(name, values);
  if (url !== location.hash) document.body.ariaBusy = "true";
  location.hash = url;
}

function showSelectors(s) {
  element("views").replaceChildren(...s.offers.view.map(([view, label]) => make("a", { href: urlWith("view", view), ariaCurrent: view === s.view ? "page" : null }, label)));
  const wanted = ["target", ...(SELECTORS[s.view] ?? OF_SCORES)];
  for (const select of element("selectors").querySelectorAll("select")) {
    const offers = wanted.includes(select.id) ? s.offers[select.id] : [];
    select.closest(".selector").hidden = offers.length < (select.id === "round" ? 1 : 2);
    select.replaceChildren(...offers.map(([value, label]) => new Option(label, value, false, value === s[select.id])));
  }
  const { selectedIndex, length } = element("round");
  element("earlier").disabled = selectedIndex < 1;
  element("later").disabled = selectedIndex > length - 2;

  const ticked = ["forecasts", "weeks"].includes(s.view) ? s.models : s.picked;
  element("models").querySelector("summary").textContent = ticked.length ? count(ticked.length, "model") : "All models";
  const box = (model) => make("input", { type: "checkbox", value: model, checked: ticked.includes(model), disabled: !ticked.includes(model) && ticked.length >= MOST_MODELS });
  const list = element("models").querySelector("div");
  const { scrollTop } = list;
  list.replaceChildren(...s.everyModel.map((model) => make("label", {}, box(model), model)));
  list.scrollTop = scrollTop;
  element("scope").textContent = s.view === "forecasts" ? "" : s.scope;
}

// Half and double get the darkest colours.
function shade(cell, ratio) {
  const strength = Math.min(Math.abs(Math.log2(ratio)), 1);
  cell.style.background = `rgba(${ratio < 1 ? "0, 114, 178" : "213, 94, 0"}, ${(0.6 * strength).toFixed(2)})`;
}

function tableOf({ table: [header, ...rows], id }, s) {
  const table = make("table", { id }, make("tr", {}, ...header.map((text) => make("th", {}, make("span", {}, text)))));
  for (const cells of rows) {
    const line = table.appendChild(make("tr", { className: s.picked.includes(cells[0]) ? "chosen" : "" }));
    for (const given of cells) {
      const cell = line.appendChild(document.createElement("td"));
      cell.textContent = given.text ?? given;
      if (given.title) cell.title = given.title;
      if (given.ratio !== undefined) shade(cell, given.ratio);
    }
  }
  return make("div", { className: "table" }, table);
}

// Returns the part's element, or nothing if it is empty. Charts are drawn once they have a width.
function partOf(part, s, charts) {
  const [headline, ...support] = (part.answer ?? part.notice ?? []).filter(Boolean);
  if (headline) return make("div", { className: part.answer ? "answer" : "notice" }, make("p", { className: "headline" }, headline), make("p", {}, support.join(" ")));
  if (part.help) return make("p", { className: "help" }, part.help);
  if (part.table?.length > 1) return tableOf(part, s);
  if (part.pair) return make("div", { className: "pair" }, ...part.pair.map((half) => partOf(half, s, charts) ?? ""));
  if (part.key) return make("p", { className: "key" }, ...part.key.map(([name, colour]) => make("span", { style: `--colour: ${colour}` }, name)));
  if (!part.rows?.length) return undefined;
  const box = make("div", { className: "chart", id: part.chart });
  charts.push([box, part]);
  return box;
}

function draw(box, { chart, rows }, { specs, theme }) {
  const width = box.clientWidth;
  const isNarrow = width < NARROW_PX;
  const spec = { ...specs[chart], data: { values: rows }, width, autosize: { type: "fit-x", contains: "padding" } };
  if (spec.height.step) spec.height = spec.height.step * distinct(rows, "row").length;
  spec.config = {
    ...theme,
    aria: false,
    padding: { left: 2, right: 8, top: 4, bottom: 4 },
    axisYDiscrete: { labelLimit: isNarrow ? 130 : 200 },
    axisX: isNarrow ? { titleAnchor: "end" } : {},
    legend: { ...theme.legend, layout: { top: { anchor: "end" } } },
  };
  return vegaEmbed(box, spec, { mode: "vega-lite", renderer: "svg", actions: false, logLevel: ERRORS_ONLY });
}

async function show(data) {
  const s = (current = new Selection(data, location.hash.slice(1)));
  const hasContent = s.ranks.length || ["summary", "forecasts"].includes(s.view);
  const parts = hasContent ? views[s.view](s) : [{ answer: whatWasScored(s) }];
  showSelectors(s);
  const main = element("view");
  const charts = [];
  // Holds the page still while the charts are replaced.
  main.style.minHeight = `${main.offsetHeight}px`;
  for (const chart of drawn) chart.finalize();
  main.replaceChildren(...parts.map((part) => partOf(part, s, charts) ?? ""));
  drawn = await Promise.all(charts.map(([box, part]) => draw(box, part, data.about)));
  main.style.minHeight = "";
}

function step(by) {
  const round = current?.view === "forecasts" && element("round").options[element("round").selectedIndex + by];
  if (round) go("round", round.value);
}

function fail(error) {
  Object.assign(element("failure"), { hidden: false, textContent: `The page could not be drawn: ${error.message}` });
  console.error(error);
}

async function start() {
  const data = await unpack();
  let queue = Promise.resolve();
  let nWaiting = 0;
  const update = () => {
    document.body.ariaBusy = "true";
    nWaiting += 1;
    // Only the last of several quick changes is drawn.
    queue = queue
      .then(() => --nWaiting || show(data))
      .catch(fail)
      .then(() => (document.body.ariaBusy = String(nWaiting > 0)));
  };
  element("selectors").addEventListener("change", ({ target }) => {
    if (target.id) go(target.id, target.value);
    else go("model", [...element("models").querySelectorAll(":checked")].map((box) => box.value));
  });
  element("views").addEventListener("click", ({ target }) => target.hash && target.hash !== location.hash && (document.body.ariaBusy = "true"));
  element("earlier").addEventListener("click", () => step(-1));
  element("later").addEventListener("click", () => step(1));
  document.addEventListener("keydown", ({ key, target, altKey }) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (by && target.tagName !== "SELECT" && !altKey) step(by);
  });
  document.addEventListener("click", ({ target }) => target.isConnected && !target.closest("#models") && (element("models").open = false));
  let width = document.body.clientWidth;
  window.addEventListener("hashchange", update);
  window.addEventListener("resize", () => {
    if (width !== document.body.clientWidth) update();
    width = document.body.clientWidth;
  });
  update();
}

start().catch(fail);
