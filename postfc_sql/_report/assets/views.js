// Each view, as a list of parts: {answer}, {notice}, {help}, {key}, {table} or {chart}.

const N_PERIODS_SHOWN = 12;

function against(s) {
  return s.subject.baseline === null ? "the mean of all models" : `the baseline ${s.subject.baseline}`;
}

function modelKey(s, models = s.models) {
  return models.map((model) => [model, s.colourOf(model)]);
}

function rankTable(s, ranks) {
  const width = usualInterval(s);
  const columns = [
    ["Model", (row) => row.model],
    ["Skill", (row) => (row.n_rivals ? { text: fixed(row.skill), ratio: row.skill } : "")],
    ["Forecasts", (row) => row.n.toLocaleString("en") + (row.isRegular ? "" : " (few)")],
    [`Mean ${s.metric}`, (row) => figure(row.score / row.n)],
    width && [`${width}% interval held`, (row) => percent(row[`held_${width}`] / row[`n_${width}`])],
    s.subject.output_type === "pmf" && ["Probability 0", (row) => String(row.n_zero)],
  ].filter(Boolean);
  return { table: [columns.map(([name]) => name), ...ranks.map((row) => columns.map(([, cell]) => cell(row)))], id: "ranks" };
}

function labelled(rows, more) {
  return rows.flatMap((row, order) => [more(row)].flat().map((own) => ({ row: row.model, row_order: order, ...own })));
}

const views = {
  summary(s) {
    if (!s.ranks.length) return [{ answer: whatWasScored(s) }];
    const top = s.ranks.filter((row) => row.isRegular).slice(0, 5);
    const shown = s.ranks.filter((row) => top.includes(row) || [s.baseline, ...s.picked].includes(row.model));
    return [
      { notice: whatDecides(s) }, { answer: whichIsBest(s) }, rankTable(s, shown),
      { answer: howCalibrated(s) }, { answer: whetherHelped(s) }, { help: whatWasScored(s).join(" ") },
    ];
  },

  forecasts(s) {
    const day = dayOf(s.round);
    const keys = { target: s.subject.target, location: s.location, stratum: s.stratum };
    const cutoff = dayOf(s.rows("closings", { target: keys.target, forecast_date: s.round })[0].cutoff);
    const made = (fan) => inGroups(fan.numbers, 7).filter(([round]) => round === day);
    // Unless the reader has chosen, the best models of those that took part are shown.
    const present = new Set(s.fans.filter((fan) => made(fan).length).map((fan) => fan.model));
    if (!s.picked.length && !s.models.some((model) => present.has(model))) s.models = s.everyModel.filter((model) => present.has(model)).slice(0, 3);
    const fans = s.fans.filter((fan) => s.models.includes(fan.model) && fan.method === (s.with || "original"));
    const rows = fans.flatMap((fan) =>
      made(fan).map(([, days, lower, inner_lower, value, inner_upper, upper], _, all) => ({
        kind: "fan", series: fan.model, colour: s.colourOf(fan.model), day: day + days, is_alone: all.length === 1,
        lower, inner_lower, value, inner_upper, upper,
      })),
    );
    const [series] = s.rows("series", keys);
    const finals = inGroups(series.finals, 2);
    const last = Math.max(day, ...rows.map((row) => row.day));
    const first = finals.filter(([end]) => end <= cutoff).at(-N_PERIODS_SHOWN)?.[0] ?? -Infinity;
    const final = finals.filter(([end]) => end >= first && end <= last).map(([end, value]) => ({ kind: "final", series: "Final data", day: end, value }));
    const then = inGroups(series.versions, 4)
      .filter(([end, from, until]) => end >= first && end + from <= cutoff && (until === null || cutoff < end + until))
      .map(([end, , , value]) => ({ kind: "then", series: "As known then", day: end, value }));
    const shown = s.models.filter((model) => rows.some((row) => row.series === model));
    const absent = s.models.filter((model) => !shown.includes(model));
    return [
      { key: [...modelKey(s, shown), ["As known then", "#1f2328"], ["Final data", "#7d8590"]] },
      { chart: "fans", rows: [...rows, ...final, ...then, { kind: "cutoff", day: cutoff }].map((row) => ({ ...row, date: dateOf(row.day) })) },
      { help: `${s.target} in ${s.label("location")}${s.data.about.isPer100k ? ", per 100,000 people" : ""}, round of ${s.round}. It closed on ${dateOf(cutoff).slice(0, 10)}, at the dashed line. Bands are the 50% and 90% intervals, or 95% where there is no 90%.` },
      { help: then.length ? "" : "No observation of these periods is known to have been published by then." },
      { help: absent.length ? `No such forecast here by ${absent.join(", ")}.` : "" },
    ];
  },

  rankings(s) {
    return [{ notice: whatDecides(s) }, { answer: whichIsBest(s) }, rankTable(s, s.ranks), { help: "Models forecast different tasks, so compare their skill and not their means." }];
  },

  places(s) {
    const sums = summed(s.rows("places", { cell: s.cell }), "model", "location");
    const places = s.rows("shown", { location: new Set(distinct(sums, "location")) }).sort((a, b) => b.size - a.size);
    const ratios = new Map(sums.map((row) => [`${row.model}\0${row.location}`, row.score / row.reference]));
    const cell = (model, place) => {
      const ratio = ratios.get(`${model}\0${place.location}`);
      return Number.isFinite(ratio) ? { text: ratio < 9.95 ? ratio.toFixed(1) : ">9", ratio, title: `${model}, ${place.name}: ${fixed(ratio)}` } : "";
    };
    return [
      { help: `Each model's ${s.metric} over that of ${against(s)}, on the forecasts that both made. Blue is better. Models are in order of skill, and locations of size.` },
      { table: [["Model", ...places.map((place) => place.name)], ...s.ranks.map(({ model }) => [model, ...places.map((place) => cell(model, place))])], id: "heat" },
    ];
  },

  weeks(s) {
    const sums = summed(s.rows("weeks", { cell: s.cell, model: new Set(s.models) }), "model", "forecast_date");
    const rows = sums.filter((row) => row.reference).map((row) => ({
      series: row.model, colour: s.colourOf(row.model), date: dateOf(dayOf(row.forecast_date)), ratio: row.score / row.reference, n_forecasts: row.n,
    }));
    return [
      { key: modelKey(s) }, { chart: "weeks", rows },
      { help: rows.length ? `Each round's ${s.metric} over that of ${against(s)}, on the forecasts that both made.` : `These models share no forecast with ${against(s)} in this selection.` },
    ];
  },

  calibration(s) {
    const ranks = s.ranks.filter((row) => !s.picked.length || s.picked.includes(row.model));
    const widths = [50, usualInterval(s)].filter((width, i, all) => width && all.indexOf(width) === i);
    const held = (row) => widths.filter((w) => row[`n_${w}`]).map((w) => ({ nominal: w / 100, actual: row[`held_${w}`] / row[`n_${w}`], n_forecasts: row[`n_${w}`] }));
    const parts = (row) => ({
      n_forecasts: row.n, wis: row.score / row.n,
      ...Object.fromEntries(["dispersion", "overprediction", "underprediction"].map((part) => [part, row[part] / row.n])),
    });
    return [
      { answer: howCalibrated(s) },
      { pair: [{ chart: "coverage", rows: labelled(ranks, held) }, { chart: "parts", rows: labelled(ranks, parts) }] },
      { help: `A calibrated model's dots lie on the dashed lines. The bars split its ${s.metric} into predicting too low, spread, and predicting too high.` },
    ];
  },

  methods(s) {
    const rows = s.rows("changes", { cell: s.cell, method: s.method, ...(s.picked.length && { model: new Set(s.picked) }) });
    const names = new Map(s.rows("shown").map((place) => [place.location, place.name]));
    const byModel = changesOf(rows.filter((row) => row.location === null), "model");
    const byPlace = changesOf(rows.filter((row) => row.location !== null), "location");
    const bar = (row) => ({ relative_change: row.change, wis: row.score / row.n, wis_original: row.reference / row.n, n_forecasts: row.n });
    const worst = byPlace.at(-1);
    return [
      { answer: [...whetherHelped(s, s.method), worst?.change > 0 && `It did most harm in ${names.get(worst.location)}: ${change(worst.change)}.`] },
      {
        pair: [
          { chart: "changes", rows: labelled(byModel, bar) },
          { chart: "changesByPlace", rows: labelled(byPlace, (row) => ({ ...bar(row), row: names.get(row.location) })) },
        ],
      },
    ];
  },
};
