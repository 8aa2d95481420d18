// What the reader has chosen. It lives in the URL, and a choice that is not on offer gives way to the first.

const VIEWS = {
  summary: "Summary", forecasts: "Forecasts", rankings: "Rankings", places: "Places", weeks: "Over time",
  calibration: "Calibration", methods: "Post-processing",
};
const METRICS = {
  wis: "WIS", rps: "RPS", log_score: "log score", crps: "CRPS", energy_score: "energy score",
  ae_point: "absolute error", se_point: "squared error",
};
const TYPES = { pmf: "categories", cdf: "cdf", sample: "samples", trajectory: "trajectories", point: "points", peak: "quantiles" };
const MOST_MODELS = 8;

class Selection {
  constructor(data, hash) {
    this.data = data;
    this.asked = new URLSearchParams(hash);
    this.offers = {};
    const { subjects } = data.about;
    const nameOf = (s) => s.target + (s.output_type in TYPES ? ` (${TYPES[s.output_type]})` : "");
    this.choose("target", subjects.map((s) => [nameOf(s), nameOf(s)]));
    this.subject = subjects.find((s) => nameOf(s) === this.target);
    this.metric = METRICS[this.subject.metric] ?? this.subject.metric;
    this.chooseCells();
    this.rankModels();
    this.chooseView();
    this.chooseModels();
    if (this.view === "forecasts") this.chooseSeries();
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

  chooseCells() {
    const cells = this.rows("cells", { subject: this.subject.subject });
    const isSplitBy = (key) => distinct(cells, key).length > 1;
    const seasons = distinct(cells, "season").sort().reverse();
    this.choose("period", [
      ...seasons.map((season) => [season, `Season ${season}`]),
      ...(isSplitBy("is_recent") ? [["recent", "Last 4 scored rounds"]] : []),
      ...(seasons.length > 1 ? [["all", "All seasons"]] : []),
    ]);
    // A nation would outweigh all of its parts.
    const nation = this.rows("shown", { is_nation: true }).map((place) => place.name).join(" and ") || "the nation";
    const parts = [["regions", `Without ${nation}`], ["nation", `Only ${nation}`]];
    this.choose("places", [...(isSplitBy("is_nation") ? parts : []), ["all", "All locations"]]);
    const horizons = distinct(cells, "horizon").filter((h) => h !== null).sort((a, b) => a - b);
    this.choose("horizons", [
      ["all", "All horizons"],
      ...(isSplitBy("is_nowcast") ? [["ahead", "Without nowcasts"]] : []),
      ...(horizons.length > 1 ? horizons.map((h) => [String(h), `Horizon ${h}`]) : []),
    ]);
    const scales = this.data.about.scales.filter((scale) => cells.some((cell) => cell.scale === scale));
    this.choose("scale", scales.map((scale) => [scale, `${scale[0].toUpperCase()}${scale.slice(1)} scale`]));
    const isChosen = (cell) =>
      cell.scale === this.scale &&
      ["all", cell.season, cell.is_recent && "recent"].includes(this.period) &&
      ["all", cell.is_nation ? "nation" : "regions"].includes(this.places) &&
      ["all", String(cell.horizon), !cell.is_nowcast && "ahead"].includes(this.horizons);
    this.cell = new Set(cells.filter(isChosen).map((cell) => cell.cell));
    this.scope = ["target", "period", "places", "horizons", "scale"].map((name) => this.label(name)).filter(Boolean).join(" · ");
  }

  rankModels() {
    const { subject, scale, period, places, horizons, cell } = this;
    const totals = new Map(summed(this.rows("totals", { cell }), "model").map((row) => [row.model, row]));
    const most = Math.max(...[...totals.values()].map((row) => row.n));
    const ranks = this.rows("ranks", { subject: subject.subject, scale, period, places, horizons });
    this.baseline = ranks.some((row) => row.scaled_relative_skill !== null) ? subject.baseline : null;
    this.ranks = ranks
      .map((row) => ({
        ...totals.get(row.model),
        ...row,
        skill: this.baseline === null ? row.relative_skill : row.scaled_relative_skill,
        isRegular: 2 * totals.get(row.model).n >= most,
      }))
      .sort((a, b) => !a.n_rivals - !b.n_rivals || a.relative_skill - b.relative_skill || a.model.localeCompare(b.model));
  }

  chooseView() {
    const { output_type, target, subject } = this.subject;
    const ofSubject = new Set(this.rows("cells", { subject }).map((row) => row.cell));
    this.fans = output_type === "quantile" ? this.rows("fans", { target }) : [];
    const methods = distinct(this.rows("changes", { cell: ofSubject, location: null }), "method").sort();
    const has = {
      summary: true,
      forecasts: this.fans.length > 0,
      calibration: ["wis", "crps"].includes(this.subject.metric),
      methods: methods.length > 0,
    };
    this.choose("view", Object.entries(VIEWS).filter(([view]) => has[view] ?? ofSubject.size > 0));
    this.choose("method", methods.map((method) => [method, method]));
  }

  chooseModels() {
    const ranked = this.ranks.map((row) => row.model);
    this.everyModel = [...new Set([...ranked, ...distinct(this.fans, "model").sort()])];
    this.picked = this.asked.getAll("model").filter((model) => this.everyModel.includes(model)).slice(0, MOST_MODELS);
    const best = this.ranks.filter((row) => row.isRegular && row.model !== this.baseline).map((row) => row.model);
    this.models = this.picked.length ? this.picked : (best.length ? best : this.everyModel).slice(0, 3);
  }

  chooseSeries() {
    const held = new Set(distinct(this.fans, "location"));
    const places = this.rows("shown", { location: held });
    const largest = places.reduce((a, b) => (b.size > a.size ? b : a)).location;
    places.sort((a, b) => a.name.localeCompare(b.name));
    this.choose("location", places.map((place) => [place.location, place.name]), largest);
    const here = this.fans.filter((fan) => fan.location === this.location);
    this.choose("stratum", distinct(here, "stratum").sort().map((stratum) => [stratum, stratum || "(none)"]));
    this.fans = here.filter((fan) => fan.stratum === this.stratum);
    const adjusted = distinct(this.fans, "method").filter((method) => method !== "original").sort();
    this.choose("with", [["", "As submitted"], ...adjusted.map((method) => [method, `With ${method}`])]);
    const days = new Set(this.fans.flatMap((fan) => fan.numbers.filter((_, i) => i % 7 === 0)));
    const rounds = [...days].sort((a, b) => a - b).map((day) => dateOf(day).slice(0, 10));
    this.choose("round", rounds.map((round) => [round, round]), rounds.at(-1));
  }

  colourOf(model) {
    return this.data.about.theme.range.category[this.models.indexOf(model)];
  }
}
