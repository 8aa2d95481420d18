// Each view, as a list of parts: {answer}, {notice}, {help}, {pair}, or a titled {table} or {chart}.

const N_TOP_MODELS = 5;
// Beyond this a bar is cut, since it would flatten the rest.
const MOST_CHANGE = 1;

function labelled(rows, more) {
  return rows.flatMap((row, order) => [more(row)].flat().map((own) => ({ row: row.model, row_order: order, ...own })));
}

function pitChart(s, ranks) {
  const byModel = new Map(grouped(s.rows("pit", { cell: s.cellsWith({ scale: s.offers.scale[0][0] }) }), "model").map((rows) => [rows[0].model, rows]));
  const bins = ({ model }) => {
    const rows = byModel.get(model) ?? [];
    const n = total(rows, "n");
    return (rows[0]?.masses ?? []).map((_, i, { length }) => ({
      bin_start: i / length, bin_end: (i + 1) / length, density: (length * total(rows.map((row) => row.masses), i)) / n, n_forecasts: n,
    }));
  };
  return {
    chart: "pit", title: "Where the observations fell in the forecasts (PIT)", rows: labelled(ranks, bins), isPanels: true,
    columns: { row: "Model", bin_start: "From level", bin_end: "To level", density: "Density", n_forecasts: "Forecasts" },
  };
}

function changeChart(chart, title, who, rows) {
  const changes = rows.map((row) => row.relative_change);
  const isCut = changes.some((x) => x > MOST_CHANGE);
  return {
    chart, title, rows,
    columns: { row: who, relative_change: "Change in WIS", n_forecasts: "Forecasts" },
    limits: isCut && { x: [Math.min(0, ...changes), MOST_CHANGE] },
    notes: [isCut && `Bars are cut at ${change(MOST_CHANGE)}.`],
  };
}

const views = {
  summary(s) {
    const picture = epidemicChart(s);
    if (!s.ranks.length) return [picture, { answer: whatWasScored(s) }];
    const onRecord = s.ranks.filter((row) => row.has_record);
    const top = (onRecord.length ? onRecord : s.ranks).slice(0, N_TOP_MODELS);
    const shown = s.ranks.filter((row) => top.includes(row) || [s.baseline, ...s.picked].includes(row.model));
    return [
      { pair: [[picture], [{ answer: whichIsBest(s) }, rankTable(s, shown, "The leading models")]] },
      { notice: whatIsAbsurd(s) }, { notice: whatDecides(s) }, ...weaknesses(s),
      { answer: howCalibrated(s) }, { answer: whetherHelped(s) }, { help: whatWasScored(s).join(" ") },
    ];
  },

  forecasts: (s) => [roundChart(s)],

  rankings: (s) => [
    { answer: whichIsBest(s) }, { notice: whatIsAbsurd(s) }, { notice: whatDecides(s) }, ...(s.picked.length ? weaknesses(s) : []),
    { ...rankTable(s, s.ranks, "Ranking"), lead: ["Models forecast different tasks, so compare their skill and not their means. Press a heading to sort."] },
  ],

  places: (s) => [...(s.measure === "skill" ? [...weaknesses(s), { notice: whatIsAbsurd(s) }] : [{ answer: howCalibrated(s) }]), placeTable(s)],

  weeks(s) {
    if (s.place && !s.place.has_rounds) return [{ help: `To keep it small, this file has no scores by round for ${s.place.name} alone.` }];
    return [overTime(s), ...(s.measure === "skill" ? [...weaknesses(s), { notice: whatIsAbsurd(s) }] : [])];
  },

  calibration(s) {
    const ranks = s.ofPicked(s.ranks);
    const held = (row) => ["inner", "outer"].filter((which) => row[`n_${which}`]).map((which) => ({ nominal: row[which] / 100, actual: heldShare(row, which), n_forecasts: row[`n_${which}`] }));
    const names = ["underprediction", "dispersion", "overprediction"];
    const parts = (row) => ({ n_forecasts: row.n, wis: row.score / row.n, ...Object.fromEntries(names.map((part) => [part, row[part] / row.n])) });
    const elsewhere = [["places", "by location."], ["weeks", "by round."]].map(([view, by]) => ({ text: `See coverage ${by}`, link: { view, measure: "coverage" } }));
    const coverage = {
      chart: "coverage", title: "Coverage", rows: labelled(ranks, held), notes: ["A calibrated model's dots lie on the dashed lines."],
      columns: { row: "Model", nominal: "Nominal", actual: "Coverage", n_forecasts: "Forecasts" },
    };
    const split = {
      chart: "parts", title: `What the ${s.metric} is made of`, rows: labelled(ranks, parts), notes: ["Predicting too low, the spread, and predicting too high."],
      columns: { row: "Model", wis: `Mean ${s.metric}`, ...Object.fromEntries(names.map((part) => [part, capital(part)])), n_forecasts: "Forecasts" },
    };
    return [{ answer: [...howCalibrated(s), ...(coverage.rows.length ? elsewhere : [])] }, { pair: [[coverage], [split]] }, pitChart(s, ranks)];
  },

  submissions(s) {
    const tasks = new Map(summed(s.own("tasks").filter((row) => s.isHere(row)), "round").map((row) => [row.round, row.n]));
    const rounds = [...tasks.keys()].sort((a, b) => a - b);
    const step = rounds.length > 1 ? Math.min(...rounds.slice(1).map((round, i) => round - rounds[i])) : 1;
    const sent = s.ofPicked(s.own("sent")).filter((row) => s.isHere(row)).flatMap(({ model, rounds, counts }) => rounds.map((round, i) => ({ model, round, n: counts[i] })));
    const models = summed(sent, "model").sort((a, b) => b.n - a.n || a.model.localeCompare(b.model));
    const cells = summed(sent, "model", "round");
    const own = ({ model }) => cells.filter((row) => row.model === model).map(({ round, n }) => ({ date: dateOf(round), until: dateOf(round + step), share: n / tasks.get(round), n_forecasts: n }));
    const where = s.place ? ` for ${s.place.name}` : s.places === "regions" ? `, without ${s.nation}` : "";
    const nNewest = cells.filter((row) => row.round === rounds.at(-1)).length;
    const headline = `${nNewest} of ${count(models.length, s.picked.length ? "chosen model" : "model")} took part in the newest round, of ${isoOf(rounds.at(-1))}${where}.`;
    return [
      { help: s.picked.filter((model) => !models.some((row) => row.model === model)).map((model) => whyUnscored(s, model)).join(" ") },
      { answer: models.length ? [headline, "This counts every season and horizon, whether scored or not."] : [] },
      {
        chart: "submissions", title: "Who submitted when", rows: labelled(models, own),
        columns: { row: "Model", date: "Round", share: "Share of the round's tasks", n_forecasts: "Forecasts" },
      },
    ];
  },

  methods(s) {
    const rows = s.ofPicked(s.sums("changes", { method: s.method }));
    const bar = (row) => ({ relative_change: row.change, wis: row.score / row.n, wis_original: row.reference / row.n, n_forecasts: row.n });
    const byPlace = grouped(rows.filter((row) => row.location !== null), "location")
      .map((own) => ({ name: s.nameOf(own[0].location), ...effectOf(s, own) }))
      .filter((place) => place.models.length)
      .sort((a, b) => a.change - b.change);
    const worst = byPlace.length > 1 && byPlace.at(-1);
    const places = labelled(byPlace, (place) => ({ row: place.name, relative_change: place.change, n_forecasts: total(place.models, "n") }));
    return [
      { answer: [...whetherHelped(s, s.method), worst?.change > 0 && `It did most harm in ${worst.name}: ${change(worst.change)}.`] },
      {
        pair: [
          [changeChart("changes", `What ${s.method} did to each model`, "Model", labelled(changesByModel(rows), bar))],
          [changeChart("changesByPlace", `What ${s.method} did to the typical model, by location`, "Location", places)],
        ],
      },
    ];
  },
};

function partsOf(s) {
  if (["forecasts", "submissions"].includes(s.view)) return views[s.view](s);
  const parts = s.ranks.length || s.view === "summary" ? views[s.view](s) : [{ answer: whatWasScored(s) }];
  return [{ notice: whetherSwamped(s) }, { notice: s.ranks.length ? whoIsMissing(s) : [] }, ...parts];
}
