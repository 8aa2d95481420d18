// The tables that rank the models: in the selection, and in each of its locations.

// This far from nominal, coverage gets the darkest colour.
const MOST_COVERAGE_GAP = 0.4;

const numberCell = (value, format, more) => (Number.isFinite(value) ? { text: format(value), value, ...more } : { text: "" });
// Half and double get the darkest colours.
const skillCell = (skill, format = fixed) => numberCell(skill, format, { shade: Math.log2(skill) });
const coverageCell = (row, width) => numberCell(heldShare(row), percent, { shade: (width / 100 - heldShare(row)) / MOST_COVERAGE_GAP });

function modelCell(s, row) {
  const tags = [
    row.model === s.baseline && "baseline",
    row.is_close && "not clearly behind",
    !row.has_record && "short record",
    row.n_absurd && "absurd forecast",
  ];
  return { text: row.model, value: row.model, tag: tags.filter(Boolean).join(", "), isChosen: s.picked.includes(row.model) };
}

function rankTable(s, ranks, title) {
  const covered = ranks.filter((row) => row.n_outer);
  const isMixed = distinct(covered, "outer").length > 1;
  const whole = (n) => n.toLocaleString("en");
  const columns = [
    ["model", "Model", (row) => modelCell(s, row)],
    ["skill", "Skill", (row) => skillCell(row.skill)],
    ["share", "Share of tasks", (row) => numberCell(row.share, percent)],
    ["n", "Forecasts", (row) => numberCell(row.n, whole)],
    ["mean", `Mean ${s.metric}`, (row) => numberCell(row.score / row.n, figure)],
    isMixed && ["width", "Interval", (row) => numberCell(row.n_outer ? row.outer / 100 : null, percent)],
    covered.length && ["held", `${isMixed ? "Interval" : `${widthsOf(covered)} interval`} held`, (row) => numberCell(heldShare(row), percent)],
    s.subject.output_type === "pmf" && ["zero", "Probability 0", (row) => numberCell(row.n_zero, whole)],
  ].filter(Boolean);
  return {
    table: "ranks", title,
    header: columns.map(([id, text]) => ({ id, text })),
    rows: ranks.map((row) => columns.map(([, , cell]) => cell(row))),
  };
}

function placeTable(s) {
  const places = s.locations.filter((place) => s.isHere(place) && s.cells.some((cell) => cell.location === place.location && s.cell.has(cell.cell)));
  const isCoverage = s.measure === "coverage";
  const models = isCoverage ? s.ranks.filter((row) => row.n_outer) : s.ranks;
  if (!models.length) return { help: "No scored forecast here has a central interval." };
  const isOnly = s.locations.length === 1;
  const ranks = s.ranksIn(isOnly ? "all" : new Set(places.map((place) => at(place.location))));
  const found = isCoverage ? summed(s.sums("totals"), "model", "location").map((row) => ({ ...row, places: at(row.location) })) : ranks;
  const byKey = new Map(found.map((row) => [`${row.model}\0${isOnly ? at(places[0].location) : row.places}`, row]));
  const cellOf = ({ model, outer }, place) => {
    const row = byKey.get(`${model}\0${at(place.location)}`);
    const cell = !row ? { text: "" } : isCoverage ? coverageCell(row, outer) : skillCell(s.skillOf(row), (x) => (x < 9.995 ? fixed(x) : ">9"));
    const link = { view: isCoverage ? "calibration" : "rankings", places: at(place.location), model, sort: [], order: [] };
    return cell.text ? { ...cell, link, label: `${model}, ${place.name}: ${isCoverage ? cell.text : fixed(cell.value)}` } : cell;
  };
  const across = models.find((row) => row.model === s.asked.get("across"));
  const badness = (place) => cellOf(across, place).shade ?? -Infinity;
  if (across) places.sort((a, b) => badness(b) - badness(a) || 0);
  const unscaled = isCoverage || s.baseline === null ? [] : places.filter((place) => cellOf({ model: s.baseline }, place).text === "");
  return {
    table: "heat",
    title: isCoverage ? `Observations inside the ${widthsOf(models)} interval, by location` : "Skill by location",
    header: [{ id: "model", text: "Model" }, ...places.map((place) => ({ id: at(place.location), text: place.name }))],
    rows: models.map((row) => [{ ...modelCell(s, row), sorts: { across: row === across ? [] : row.model } }, ...places.map((place) => cellOf(row, place))]),
    lead: [
      isCoverage ? "Orange intervals missed too often, and blue ones too seldom." : `Each column is that location's own ranking, and blue is better. ${yardstick(s)}`,
      "Press a location to sort the models, a model to put its worst locations first, or a number to open it.",
      `Locations are in order of ${across ? `how badly ${across.model} did` : "size"}.`,
      "A blank has no score, or no rival.",
      unscaled.length && `The baseline gives no scale for ${listed(unscaled.map((place) => place.name))}.`,
    ],
  };
}
