// Wires the selectors to the page. Names only ever reach it as text, never as markup.

const NARROW_PX = 480;
// Vega warns of every layer that has nothing to draw.
const ERRORS_ONLY = 1;
const element = (id) => document.getElementById(id);
const offered = new Map();
const drawn = new Map();

function offer(id, values, label, wanted) {
  offered.set(id, values);
  element(id).replaceChildren(...values.map((value) => new Option(label(value))));
  element(id).selectedIndex = Math.max(values.indexOf(wanted), 0);
}

function chosen(id) {
  return offered.get(id)?.[element(id).selectedIndex] ?? null;
}

function offerOption(id, values, wanted) {
  offer(id, values, (value) => String(value) || "(none)", wanted);
  element(id).parentElement.hidden = values.length < 2;
}

// Offers the models and locations that the chosen target has, and returns what is then chosen.
function readSelectors(data) {
  const target = chosen("target");
  const everything = new Views(data, { target, model: null, location: null });
  const models = distinct(everything.rows("availability", {}), "model");
  const places = distinct(everything.rows("fans", {}), "location");
  const names = new Map(places.map((location) => [location, everything.placeName(location)]));
  places.sort((a, b) => names.get(a).localeCompare(names.get(b)));
  const inOrder = data.about.models.filter((model) => models.includes(model));
  offer("model", [null, ...inOrder], (model) => model ?? "All models", chosen("model"));
  offer("location", [null, ...places], (place) => names.get(place) ?? "All locations", chosen("location"));
  return Object.fromEntries(["target", "model", "location", "stratum", "horizon"].map((id) => [id, chosen(id)]));
}

function fillTable(id, [header, ...rows], marked) {
  const table = document.createElement("table");
  for (const cells of [header, ...rows]) {
    const line = table.insertRow();
    line.classList.toggle("chosen", cells !== header && cells[0] === marked);
    for (const text of cells) {
      line.appendChild(document.createElement(cells === header ? "th" : "td")).textContent = text;
    }
  }
  element(id).hidden = !rows.length;
  element(id).querySelector(".table").replaceChildren(table);
}

// The theme, with shorter labels on a narrow screen and the chosen row's label in bold.
function themeFor(theme, width, marked) {
  const isMarked = `datum.value === ${JSON.stringify(marked)}`;
  const isNarrow = width < NARROW_PX;
  return {
    ...theme,
    padding: { left: 2, right: 8, top: 4, bottom: 4 },
    axisYDiscrete: {
      labelLimit: isNarrow ? 130 : 200,
      labelFontWeight: { expr: `${isMarked} ? 'bold' : 'normal'` },
      labelOpacity: marked === null ? 1 : { expr: `${isMarked} ? 1 : 0.6` },
    },
    axisX: isNarrow ? { titleAnchor: "end" } : {},
    legend: { ...theme.legend, layout: { top: { anchor: "end", direction: isNarrow ? "vertical" : "horizontal" } } },
  };
}

async function draw(name, rows, views) {
  const box = element(name).querySelector(".chart");
  const width = box.clientWidth;
  const marked = name === "changesByLocation" ? views.location && views.where : views.model;
  const state = JSON.stringify([rows, width, marked, views.target]);
  if (drawn.get(name)?.state === state) return;

  const { specs, theme, unit } = views.about;
  const spec = JSON.parse(JSON.stringify(specs[name]), (key, value) => {
    if (key === "columns" && width < NARROW_PX) return Math.min(value, 2);
    return value === unit ? views.unit : value;
  });
  Object.assign(spec, { data: { values: rows }, config: themeFor(theme, width, marked) });
  if (!spec.width?.step) Object.assign(spec, { width, autosize: { type: "fit-x", contains: "padding" } });
  if (spec.autosize && spec.height?.step) spec.height = spec.height.step * distinct(rows, "row").length;
  drawn.get(name)?.result.finalize();
  // Holds the page still while the chart is replaced.
  box.style.minHeight = `${box.offsetHeight}px`;
  drawn.set(name, { state, result: await vegaEmbed(box, spec, { mode: "vega-lite", renderer: "svg", actions: false, logLevel: ERRORS_ONLY }) });
  box.style.minHeight = "";
}

async function show(data) {
  const views = new Views(data, readSelectors(data));
  offerOption("stratum", views.example?.strata ?? [], views.example?.keys.stratum);
  offerOption("horizon", views.example?.horizons ?? [], views.example?.horizon);
  for (const answer of document.querySelectorAll(".answer")) {
    answer.hidden = Number(answer.dataset.target) !== element("target").selectedIndex;
  }
  const sentences = views.sentences();
  for (const question of ["best", "calibrated", "helped"]) {
    Object.assign(element(`${question}Selection`), { hidden: !sentences[question], textContent: sentences[question] || "" });
  }
  for (const [id, rows] of Object.entries(views.tableRows())) fillTable(id, rows, id === "ranks" ? views.model : null);

  const charts = Object.entries(views.charts());
  for (const [name, [rows, scope]] of charts) {
    element(name).hidden = !rows.length;
    element(name).querySelector(".scope").textContent = scope;
  }
  for (const [name, [rows]] of charts) {
    if (rows.length) await draw(name, rows, views);
  }
}

function fail(error) {
  Object.assign(element("failure"), { hidden: false, textContent: `The charts could not be drawn: ${error.message}` });
  console.error(error);
}

async function start() {
  const data = await unpack();
  offer("target", data.about.targets.map((row) => row.target), String);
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
  let width = document.body.clientWidth;
  document.addEventListener("change", update);
  window.addEventListener("resize", () => {
    if (width !== document.body.clientWidth) update();
    width = document.body.clientWidth;
  });
  update();
}

start().catch(fail);
