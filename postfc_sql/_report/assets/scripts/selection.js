// What the reader has chosen. It lives in the URL, and a choice that is not on offer gives way to the usual one.

const VIEWS = {
  summary: "Summary", forecasts: "Forecasts", rankings: "Rankings", places: "Places", weeks: "Over time",
  calibration: "Calibration", submissions: "Submissions", methods: "Post-processing",
};
const METRICS = {
  wis: "WIS", rps: "RPS", log_score: "log score", brier_score: "Brier score", crps: "CRPS", energy_score: "energy score",
  ae_point: "absolute error", se_point: "squared error",
};
const TYPES = { pmf: "categories", cdf: "cdf", sample: "samples", trajectory: "trajectories", point: "points", peak: "quantiles" };
const MOST_MODELS = 8;
const N_USUAL_MODELS = 3;
// The choice of one location, whose code may be any text, "all" included.
const at = (location) => `at:${location}`;

class Selection {
  constructor(data, asked) {
    this.data = data;
    this.asked = asked;
    this.offers = {};
    const { subjects } = data.about;
    const nameOf = (s) => s.target + (s.output_type in TYPES ? ` (${TYPES[s.output_type]})` : "");
    this.choose("target", subjects.map((s) => [nameOf(s), nameOf(s)]));
    this.subject = subjects.find((s) => nameOf(s) === this.target);
    this.metric = METRICS[this.subject.metric] ?? this.subject.metric;
    this.cells = this.own("cells");
    this.choosePlaces();
    this.chooseCells();
    this.rankModels();
    this.chooseView();
    this.chooseModels();
    if (this.fans.length && ["summary", "forecasts"].includes(this.view)) this.chooseSeries();
  }

  choose(name, offers, usual = offers[0]?.[0]) {
    this.offers[name] = offers;
    const asked = this.asked.get(name);
    this[name] = offers.some(([value]) => value === asked) ? asked : usual;
  }

  label(name) {
    return this.offers[name].find(([value]) => value === this[name])?.[1] ?? "";
  }

  rows(table, keys) {
    return find(this.data.tables[table], keys);
  }

  // The rows that belong to the chosen target.
  own(table, keys) {
    return this.rows(table, { ...keys, subject: this.subject.subject });
  }

  nameOf(location) {
    return this.locations.find((place) => place.location === location).name;
  }

  choosePlaces() {
    const forecast = new Set(distinct(this.own("tasks"), "location"));
    this.locations = this.rows("shown", { location: forecast }).sort((a, b) => b.size - a.size);
    this.nation = listed(this.locations.filter((place) => place.is_nation).map((place) => place.name)) || "the nation";
    const each = this.locations.map((place) => [at(place.location), place.name]).sort((a, b) => a[1].localeCompare(b[1]));
    this.choose("places", [
      // A nation would outweigh all of its parts.
      ...(distinct(this.cells, "is_nation").length > 1 ? [["regions", `Without ${this.nation}`]] : []),
      ["all", "All locations"],
      ...(forecast.size > 1 ? each : []),
    ]);
    this.place = this.locations.find((place) => at(place.location) === this.places);
  }

  chooseCells() {
    const { cells } = this;
    const seasons = distinct(cells, "season").sort().reverse();
    this.choose("period", [
      ...seasons.map((season) => [season, `Season ${season}`]),
      ...(distinct(cells, "is_recent").length > 1 ? [["recent", "Last 4 scored rounds"]] : []),
      ...(seasons.length > 1 ? [["all", "All seasons"]] : []),
    ]);
    const horizonsOf = (rows) => distinct(rows, "horizon").filter((h) => h !== null).sort((a, b) => a - b);
    const ranked = cells.filter((cell) => !cell.is_unranked);
    const horizons = horizonsOf(cells);
    this.unranked = horizonsOf(cells.filter((cell) => cell.is_unranked));
    this.choose("horizons", [
      ["all", this.unranked.length ? "Ranked horizons" : "All horizons"],
      ...(distinct(ranked, "is_nowcast").length > 1 ? [["ahead", "Without nowcasts"]] : []),
      ...(horizons.length > 1 || this.unranked.length ? horizons.map((h) => [String(h), `Horizon ${h}${this.unranked.includes(h) ? ", apart" : ""}`]) : []),
    ]);
    const scales = this.data.about.scales.filter((scale) => cells.some((cell) => cell.scale === scale));
    this.choose("scale", scales.map((scale) => [scale, `${capital(scale)} scale`]));
    this.cell = this.cellsWith({});
    this.scope = ["target", "period", "places", "horizons", "scale"].map((name) => this.label(name)).filter(Boolean).join(" · ");
  }

  isHere(row, places = this.places) {
    return ["all", !row.is_nation && "regions", row.location !== null && at(row.location)].includes(places);
  }

  // The cells of the selection, were some of its choices different. The horizons "any" include the unranked.
  cellsWith({ scale = this.scale, period = this.period, places = this.places, horizons = this.horizons }) {
    const isChosen = (cell) =>
      cell.scale === scale &&
      ["all", cell.season, cell.is_recent && "recent"].includes(period) &&
      this.isHere(cell, places) &&
      ["any", String(cell.horizon), !cell.is_unranked && "all", !cell.is_unranked && !cell.is_nowcast && "ahead"].includes(horizons);
    return new Set(this.cells.filter(isChosen).map((cell) => cell.cell));
  }

  // The selection's rows of a table of sums, each with its cell's location.
  sums(table, keys) {
    const rows = this.rows(table, { cell: this.cell, ...keys });
    for (const row of rows) row.location = this.data.tables.cells.location[row.cell];
    return rows;
  }

  ranksIn(places) {
    return this.own("ranks", { places, scale: this.scale, period: this.period, horizons: this.horizons });
  }

  skillOf(rank) {
    return rank.n_rivals ? (this.baseline === null ? rank.relative_skill : rank.scaled_relative_skill) : null;
  }

  rankModels() {
    const byModel = (rows) => new Map(rows.map((row) => [row.model, row]));
    const totals = byModel(summed(this.sums("totals"), "model"));
    const nTasks = total(this.cells.filter((cell) => this.cell.has(cell.cell)), "n_tasks");
    const ranks = this.ranksIn(this.places);
    this.intervals = byModel(this.own("intervals"));
    this.baseline = ranks.some((row) => row.scaled_relative_skill !== null) ? this.subject.baseline : null;
    this.ranks = ranks
      .map((row) => ({
        ...totals.get(row.model),
        ...this.intervals.get(row.model),
        ...row,
        skill: this.skillOf(row),
        share: totals.get(row.model).n / nTasks,
      }))
      .sort((a, b) => (a.skill === null) - (b.skill === null) || a.skill - b.skill || b.is_leader - a.is_leader || a.model.localeCompare(b.model));
  }

  chooseView() {
    const { output_type, target } = this.subject;
    this.fans = output_type === "quantile" ? this.rows("fans", { target }) : [];
    const methods = distinct(this.rows("changes", { cell: new Set(distinct(this.cells, "cell")) }), "method").sort();
    const hasIntervals = [...this.intervals.values()].some((row) => row.outer !== null);
    const has = {
      summary: true,
      submissions: true,
      forecasts: this.fans.length > 0,
      calibration: this.cells.length > 0 && ["wis", "crps"].includes(this.subject.metric),
      methods: methods.length > 0,
    };
    this.choose("view", Object.entries(VIEWS).filter(([view]) => has[view] ?? this.cells.length > 0));
    this.choose("method", methods.map((method) => [method, method]));
    this.choose("measure", [["skill", "Skill"], ...(hasIntervals ? [["coverage", "Coverage"]] : [])]);
  }

  // `picked` are the models that the reader ticked. `models` are those drawn as lines: the same, or else the best.
  chooseModels() {
    const onRecord = this.ranks.filter((row) => row.has_record);
    const others = distinct(this.own("sent"), "model").sort();
    this.everyModel = [...new Set([...distinct(this.ranks, "model"), ...others])];
    const asked = this.asked.getAll("model");
    this.picked = asked.filter((model) => this.everyModel.includes(model)).slice(0, MOST_MODELS);
    // An empty name says that the reader unticked them all.
    this.isUsual = !this.picked.length && !asked.includes("");
    this.preferred = [...new Set([...distinct(onRecord, "model"), ...this.everyModel])].sort((a, b) => (a === this.baseline) - (b === this.baseline));
    const scored = this.preferred.filter((model) => !this.ranks.length || this.ranks.some((row) => row.model === model));
    this.models = this.isUsual ? scored.slice(0, N_USUAL_MODELS) : this.picked;
  }

  // Narrows rows to the ticked models, if there are any.
  ofPicked(rows) {
    return this.picked.length ? rows.filter((row) => this.picked.includes(row.model)) : rows;
  }

  chooseSeries() {
    const held = new Set(distinct(this.fans, "location"));
    this.pictured = this.place ?? this.locations.find((place) => held.has(place.location));
    const here = this.fans.filter((fan) => fan.location === this.pictured.location);
    this.choose("stratum", distinct(here, "stratum").sort().map((stratum) => [stratum, stratum || "(none)"]));
    this.fans = here.filter((fan) => fan.stratum === this.stratum);
    const adjusted = distinct(this.fans, "method").filter((method) => method !== "original").sort();
    this.choose("with", [["", "As submitted"], ...adjusted.map((method) => [method, `With ${method}`])]);
    const days = new Set(this.fans.flatMap((fan) => inGroups(fan.dates, 2).map(([round]) => round)));
    this.rounds = this.rows("closings", { target: this.subject.target, round: days });
    const offers = this.rounds.map(({ round }) => [isoOf(round), isoOf(round)]);
    this.choose("round", offers, offers.at(-1)?.[0]);
  }
}
