// Turns the selection into each chart's rows, each table, and the sentences about the selection.

const PERIODS_BEFORE_FAN = 8;

const count = (n) => n.toLocaleString("en-US");
const fixed = (x) => (x === null ? "" : x.toFixed(2));
const amount = (x) => (x === null ? "" : x.toLocaleString("en-US", { maximumSignificantDigits: 4 }));
const percent = (x) => (x === null || x === undefined ? "" : `${(100 * x).toFixed(0)}%`);
const change = (x) => (x === null ? "" : `${x > 0 ? "+" : ""}${(100 * x).toFixed(1)}%`);
const forecasts = (n) => `${count(n)} forecast${n === 1 ? "" : "s"}`;

class Views {
  constructor({ about, tables }, choice) {
    Object.assign(this, choice, { about, tables });
    this.facts = about.targets.find((row) => row.target === this.target);
    this.unit = this.target + (about.isPer100k ? " per 100,000" : "");
    this.where = this.location === null ? "all locations" : this.placeName(this.location);
    this.who = this.model ?? "all models";
    this.ranks = this.rows("ranks", { location: this.location }).sort(
      (a, b) => (a.skill ?? Infinity) - (b.skill ?? Infinity),
    );
    this.example = this.chooseExample();
  }

  rows(table, keys) {
    return find(this.tables[table], { target: this.target, ...keys });
  }

  placeName(location) {
    const name = this.about.locations.find((row) => row.location === location).location_name;
    return name && name !== location ? `${name} (${location})` : location;
  }

  // A chart of forecasts needs one model and one location. Where the reader has not chosen, it takes
  // the best of the models that are still forecasting and sent much, and the largest location.
  chooseExample() {
    const offered = this.rows("fans", { model: this.model ?? EACH, location: this.location ?? EACH });
    if (!offered.length) return null;
    const lastRound = distinct(offered, "forecast_date").sort().at(-1);
    const active = distinct(offered.filter((row) => row.forecast_date === lastRound), "model");
    const ranked = this.ranks.filter((row) => active.includes(row.model));
    const most = Math.max(...ranked.map((row) => row.n_forecasts));
    const model = ranked.find((row) => 2 * row.n_forecasts >= most)?.model ?? active[0];
    const own = offered.filter((row) => row.model === model);
    const places = distinct(own, "location");
    const { location } = this.about.locations.find((row) => places.includes(row.location));
    const strata = distinct(own.filter((row) => row.location === location), "stratum");
    const stratum = strata.includes(this.stratum) ? this.stratum : strata[0];
    const horizons = distinct(this.rows("series", { model, location, stratum }), "horizon");
    const horizon = horizons.includes(this.horizon) ? this.horizon : (horizons.find((h) => h > 0) ?? horizons[0]);
    const name = [model, this.placeName(location), stratum].filter(Boolean).join(", ");
    return { keys: { model, location, stratum }, strata, horizons, horizon, name };
  }

  // Labels rows for a chart with one row per model, in the order of the ranking.
  byModel(rows) {
    const order = new Map(this.ranks.map((row, i) => [row.model, i]));
    return rows.map((row) => ({ ...row, row: row.model, row_order: order.get(row.model) ?? order.size }));
  }

  observed(from, to) {
    const { location, stratum } = this.example.keys;
    return this.rows("observations", { location, stratum })
      .flatMap(({ days, values }) => days.map((day, i) => ({ day, observed: values[i] })))
      .filter(({ day }) => day >= from && day <= to)
      .map(({ day, observed }) => ({ date: dateOf(day), observed }));
  }

  changes(keys) {
    const scope = { model: this.model, location: this.location, horizon: null };
    return this.rows("changes", { ...scope, ...keys })
      .filter((row) => row.relative_change !== null)
      .map((row) => ({ ...row, column: row.method, column_order: this.about.methods.indexOf(row.method) }));
  }

  // Each chart's rows and the caption that says what they cover. No rows hide the chart.
  charts() {
    const { model, location, who, where } = this;
    const both = `${who}, ${where}`;
    const most = Math.max(...this.ranks.map((row) => row.n_forecasts));
    const ranked = this.byModel(this.ranks).map((row) => ({ ...row, is_sparse: 2 * row.n_forecasts < most }));
    const widths = [50, this.facts.interval_range];
    const coverage = (keys) =>
      this.rows("coverage", { location, ...keys }).map((row) => ({ ...row, nominal: row.interval_range / 100 }));
    const several = (rows) => (distinct(rows, "row").length > 1 ? rows : []);
    const byPlace = this.changes({ location: EACH }).map((row) => ({ ...row, row: this.placeName(row.location) }));
    const places = distinct(byPlace, "row").sort((a, b) => a.localeCompare(b));
    return {
      availability: [this.availability(), "all locations"],
      fan: this.fan(),
      skill: [several(ranked.filter((row) => row.n_rivals > 0 && row.skill !== null)), where],
      parts: [ranked.filter((row) => row.wis > 0), where],
      coverage: [this.byModel(coverage({ model: EACH }).filter((row) => widths.includes(row.interval_range))), where],
      curve: [coverage({ model }).map((row) => ({ ...row, series: "original" })), both],
      pit: [this.pit(), both],
      changes: [this.changes({}).map((row) => ({ ...row, row: row.method, row_order: row.relative_change })), both],
      intervals: this.intervals(),
      changesByModel: [several(this.byModel(this.changes({ model: EACH }))), where],
      changesByLocation: [several(byPlace.map((row) => ({ ...row, row_order: places.indexOf(row.row) }))), who],
      changesByHorizon: [
        several(this.changes({ horizon: EACH }).map((row) => ({ ...row, row: row.horizon, row_order: row.horizon }))),
        both,
      ],
    };
  }

  availability() {
    const rows = this.rows("availability", {});
    const days = distinct(rows, "forecast_date").map(dayOf).sort((a, b) => a - b);
    const gaps = days.slice(1).map((day, i) => day - days[i]).sort((a, b) => a - b);
    const usual = gaps[Math.floor(gaps.length / 2)] ?? 7;
    const ends = new Map(days.map((day, i) => [day, Math.min(day + usual, days[i + 1] ?? Infinity)]));
    return rows.map((row) => ({
      ...row,
      row: row.model,
      row_order: this.about.models.indexOf(row.model),
      date: dateOf(dayOf(row.forecast_date)),
      until: dateOf(ends.get(dayOf(row.forecast_date))),
    }));
  }

  fan() {
    if (!this.example) return [[], ""];
    const rows = this.rows("fans", this.example.keys);
    const days = rows.map((row) => dayOf(row.target_end_date));
    const start = Math.min(...days) - PERIODS_BEFORE_FAN * (this.facts.period_days ?? 7);
    const bands = rows
      .map((row, i) => ({ ...row, date: dateOf(days[i]) }))
      .sort((a, b) => b.interval_range - a.interval_range);
    return [[...bands, ...this.observed(start, Math.max(...days))], `${this.example.name}, ${rows[0].forecast_date}`];
  }

  pit() {
    return this.rows("pit", { model: this.model, location: this.location }).flatMap(({ densities, n_forecasts }) =>
      densities.map((density, i) => ({
        bin_start: i / densities.length,
        bin_end: (i + 1) / densities.length,
        density,
        n_forecasts,
      })),
    );
  }

  intervals() {
    if (!this.example?.horizons.length) return [[], ""];
    const { keys, horizon, name } = this.example;
    const series = this.rows("series", { ...keys, horizon });
    const rows = series.flatMap(({ method, days, lowers, uppers, medians }) =>
      days.map((day, i) => ({
        method,
        is_original: method === "original",
        date: dateOf(day),
        lower: lowers[i],
        upper: uppers[i],
        median: medians?.[i],
      })),
    );
    const days = series.flatMap((row) => row.days);
    const [first, last] = [Math.min(...days), Math.max(...days)];
    const end = dayOf(this.about.trainingEnd);
    if (end >= first && end < last) rows.push({ date: dateOf(end), is_training_end: true });
    const caption = `${this.facts.interval_range}% interval, ${name}, horizon ${horizon}`;
    return [[...rows, ...this.observed(first, last)], caption];
  }

  // Each table's header, then its rows.
  tableRows() {
    const width = this.facts.interval_range;
    const covered = this.rows("coverage", { location: this.location, model: EACH, interval_range: width });
    const coverage = new Map(covered.map((row) => [row.model, row.actual]));
    const isScaled = this.ranks.some((row) => row.scaled_skill !== null);
    const scaled = (cell) => (isScaled ? [cell] : []);
    return {
      ranks: [
        ["Model", "Relative skill", ...scaled(`Against ${this.facts.baseline}`), "Forecasts", "Mean WIS", `${width}% coverage`],
        ...this.ranks.map((row) => [
          row.model,
          fixed(row.n_rivals ? row.skill : null),
          ...scaled(fixed(row.scaled_skill)),
          count(row.n_forecasts),
          amount(row.wis),
          percent(coverage.get(row.model)),
        ]),
      ],
      methods: [
        ["Method", "Change in WIS", "Forecasts", "Mean WIS before", "after", `${width}% coverage before`, "after"],
        ...this.bestMethodsFirst().map((row) => [
          row.method,
          change(row.relative_change),
          count(row.n_forecasts),
          amount(row.wis_original),
          amount(row.wis),
          percent(row.coverage_original),
          percent(row.coverage),
        ]),
      ],
    };
  }

  bestMethodsFirst() {
    return this.changes({}).sort((a, b) => a.relative_change - b.relative_change);
  }

  // What the three questions about scores come to for the chosen model and location.
  sentences() {
    const { model, location, who, where } = this;
    if ((model === null && location === null) || !this.facts.n_scored) return {};
    const lead = `For ${who} in ${where}`;
    const own = model === null ? this.ranks[0] : this.ranks.find((row) => row.model === model);
    if (!own) return Object.fromEntries(["best", "calibrated", "helped"].map((q) => [q, `${lead}, no forecast has a score.`]));

    const ranked = this.ranks.filter((row) => row.n_rivals > 0 && row.skill !== null);
    const place = 1 + ranked.filter((row) => row.skill < own.skill).length;
    const width = this.facts.interval_range;
    const [covered] = this.rows("coverage", { model, location, interval_range: width });
    const [best] = this.bestMethodsFirst();
    return {
      best: ranked.includes(own)
        ? `In ${where}, ${own.model} ranks ${place} of ${ranked.length}, with a relative skill of ${fixed(own.skill)} over ${forecasts(own.n_forecasts)}.`
        : `In ${where}, ${own.model} cannot be compared with another model.`,
      calibrated:
        covered && `${lead}, the ${width}% intervals held ${percent(covered.actual)} of the observations, over ${forecasts(covered.n_forecasts)}.`,
      helped: best
        ? `${lead}, ${best.relative_change < 0 ? "the best method was" : "no method helped. The least harmful was"} ${best.method}: it changed the WIS by ${change(best.relative_change)} over ${forecasts(best.n_forecasts)}.`
        : this.about.methods.length > 0 && `${lead}, no adjusted forecast has a score in the validation split.`,
    };
  }
}
