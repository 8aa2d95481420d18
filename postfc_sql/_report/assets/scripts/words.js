// The page's verdicts: a headline, then what supports it. Each is about the selection, and about nothing else.

const SMALL_CHANGE = 0.01;
const COVERAGE_MARGIN = 0.05;

const withSkill = (row) => `${row.model} (${fixed(row.skill)})`;

// Ends a headline with its one location or horizon, and with whatever it leaves out.
function within(s) {
  const isPooled = ["all", "ahead"].includes(s.horizons);
  const leftOut = [
    s.places === "regions" && s.nation,
    s.horizons === "ahead" && "nowcasts",
    isPooled && s.unranked.length && horizonsNamed(s.unranked),
  ].filter(Boolean);
  return `${s.place ? ` in ${s.place.name}` : ""}${isPooled ? "" : ` at horizon ${s.horizons}`}${leftOut.length ? `, without ${listed(leftOut, 3, "or")}` : ""}`;
}

function whatWasScored(s) {
  const { n_forecasts, n_models, n_locations, first_round, last_round } = s.subject;
  const all = `${count(n_forecasts, "forecast")} by ${count(n_models, "model")}, for ${count(n_locations, "location")}`;
  const loaded = `In all, ${s.target} has ${all}, ${first_round === last_round ? `on ${first_round}` : `from ${first_round} to ${last_round}`}.`;
  if (!s.cells.length) return ["No forecast has a score yet.", loaded];
  if (!s.ranks.length) return ["No forecast in this selection has a score.", whyUnscored(s), loaded];
  return [`This selection has ${count(total(s.ranks, "n"), "scored forecast")} by ${count(s.ranks.length, "model")}.`, loaded];
}

function yardstick(s) {
  if (s.baseline !== null) return `Skill is relative ${s.metric}, scaled so that the baseline ${s.baseline} has 1. Lower is better.`;
  return `Skill is relative ${s.metric}, and an average model has 1. Lower is better. ${whyNoBaseline(s)}`;
}

function recordRule(s) {
  return `scores in at least ${count(s.ranks[0].rounds_needed, "round")}, and half as many forecasts as the busiest model`;
}

function whoLeads(s, ranked) {
  const leader = ranked.find((row) => row.is_leader);
  if (!leader) return [`No winner can be named${within(s)}.`, `No ranked model has a real record: ${recordRule(s)}.`, `So far ${withSkill(ranked[0])} ranks first.`];
  const field = ranked.filter((row) => row.has_record);
  if (field.length === 1) return [`No winner can be named${within(s)}.`, `Only ${withSkill(leader)} has a real record: ${recordRule(s)}.`];
  const close = field.filter((row) => row.is_close);
  const next = field.filter((row) => !row.is_leader && !row.is_close).slice(0, 2);
  const among = field.length < ranked.length ? `the ${count(field.length, "model")} with a real record` : count(field.length, "model");
  const headline = close.length ? `${withSkill(leader)} leads ${among}${within(s)}, but the evidence cannot separate it from ${listed(close.map(withSkill), 2)}.`
    : `${withSkill(leader)} is best of ${among}${within(s)}.`;
  return [
    headline,
    !close.length && next.length && `Next: ${listed(next.map(withSkill))}.`,
    !ranked[0].has_record && `Of all, ${withSkill(ranked[0])} ranks first, on only ${count(ranked[0].n, "forecast")}.`,
  ];
}

function whichIsBest(s) {
  const ranked = s.ranks.filter((row) => row.skill !== null);
  if (s.ranks.length === 1) {
    const [only] = s.ranks;
    return [`Only ${only.model} has scores${within(s)}, so there is nothing to rank.`, `Its mean ${s.metric} is ${figure(only.score / only.n)}.`];
  }
  if (!ranked.length) return [`The models cannot be ranked${within(s)}.`, "No two of them have scores for the same task."];
  const rivals = ranked.filter((row) => row.model !== s.baseline);
  return [
    ...whoLeads(s, ranked),
    s.baseline !== null && `${rivals.filter((row) => row.skill < 1).length} of ${count(rivals.length, "other model")} beat the baseline.`,
    ...ranked.filter((row) => s.picked.includes(row.model)).map((row) => `${withSkill(row)} ranks ${ranked.indexOf(row) + 1} of ${ranked.length}.`),
    yardstick(s),
  ];
}

const heldShare = (row, which = "outer") => row[`held_${which}`] / row[`n_${which}`];
// "90%", or "80% or 90%" where the models differ.
const widthsOf = (rows) => listed(distinct(rows, "outer").sort((a, b) => a - b).map((width) => `${width}%`), 3, "or");

function howCalibrated(s) {
  const scored = s.ofPicked(s.ranks);
  const rows = scored.filter((row) => row.n_outer);
  if (!scored.length) return [];
  if (!rows.length) return s.subject.metric === "wis" ? ["Calibration cannot be judged.", "No scored forecast here has a central interval."] : [];
  const nNarrow = rows.filter((row) => heldShare(row) < row.outer / 100 - COVERAGE_MARGIN - 1e-9).length;
  const nWide = rows.filter((row) => heldShare(row) > row.outer / 100 + COVERAGE_MARGIN + 1e-9).length;
  const [all] = summed(rows);
  if (rows.length === 1) {
    const verdict = nNarrow ? "miss too often" : nWide ? "are wider than they need be" : "are about right";
    return [`The intervals of ${all.model} ${verdict}${within(s)}.`, `Its ${all.outer}% intervals held ${percent(heldShare(all))} of ${count(all.n_outer, "observation")}.`];
  }
  return [
    `${rows.length - nNarrow - nWide} of ${rows.length} ${s.picked.length ? "chosen " : ""}models have ${widthsOf(rows)} intervals that hold within 5 points of that${within(s)}.`,
    `Too narrow: ${nNarrow}. Too wide: ${nWide}. In all they held ${percent(heldShare(all))} of the observations.`,
  ];
}

// One method's sums for each model, with its change, best first. Two perfect scores are no change.
function changesByModel(rows) {
  return grouped(rows, "model")
    .map((own) => ({ ...summed(own)[0], n_rounds: new Set(own.flatMap((row) => row.rounds)).size }))
    .map((row) => ({ ...row, change: row.score === row.reference ? 0 : row.score / row.reference - 1 }))
    .filter((row) => Number.isFinite(row.change))
    .sort((a, b) => a.change - b.change);
}

// What one method did for the typical model, of those with enough rounds. A sum would be the worst model's alone.
function effectOf(s, rows) {
  const all = changesByModel(rows);
  const models = all.filter((row) => row.n_rounds >= s.data.about.fewestRounds);
  return { method: rows[0]?.method, all, models, change: median(models.map((row) => row.change)) };
}

function whetherHelped(s, only) {
  if (s.subject.output_type !== "quantile" || !s.ofPicked(s.ranks).length) return [];
  if (!s.offers.method.length) return s.data.tables.changes.cell.length || s.data.tables.fans.method.some((method) => method !== "original")
    ? ["No adjusted forecast of this target has a score to compare.", "Only those for observed periods after the end of training count."]
    : ["No post-processing has a score yet.", "Run postfc adjust, then write the report again."];
  const changesIn = (cell, method) => s.ofPicked(s.rows("changes", { cell, ...(method && { method }) }));
  const tried = grouped(changesIn(s.cell, only), "method").map((rows) => effectOf(s, rows)).filter((effect) => effect.all.length);
  if (!tried.length) return [`No adjusted forecast has a score to compare${within(s)}.`, whyUnadjusted(s, only)];
  const effects = tried.filter((effect) => effect.models.length).sort((a, b) => a.change - b.change);
  if (!effects.length) {
    const most = Math.max(...tried.flatMap((effect) => effect.all.map((row) => row.n_rounds)));
    return [`It is too early to say whether post-processing helped${within(s)}.`, `Adjusted forecasts have scores in only ${count(most, "round")} per model, and a verdict takes ${s.data.about.fewestRounds}.`];
  }
  const [{ method, all, models, change: typical }] = effects;
  const verdict =
    typical <= -SMALL_CHANGE ? "Post-processing helped"
    : typical < SMALL_CHANGE ? "Post-processing hardly mattered"
    : effects.length < s.offers.method.length ? "This method did harm"
    : "No method helped";
  const whose = models.length === 1 ? `WIS of ${models[0].model}` : `typical ${s.picked.length ? "chosen " : ""}model's WIS`;
  const withNation = s.places === "regions" ? effectOf(s, changesIn(s.cellsWith({ places: "all" }), method)).change : NaN;
  const worst = models.at(-1);
  const end = s.data.about.trainingEnd;
  return [
    `${verdict}: ${method} changed the ${whose} by ${change(typical)}${within(s)}.`,
    models.length > 1 && `That is the median of ${models.length} models, of which it improved ${models.filter((row) => row.change < 0).length}.`,
    models.length > 1 && worst.change > 0 && `${worst.model} fared worst, with ${change(worst.change)}.`,
    Number.isFinite(withNation) && `With ${s.nation} the change is ${change(withNation)}.`,
    `It rests on ${count(total(models, "n"), "forecast")}${end ? ` for periods after ${end}, where training ends` : ""}.`,
    all.length > models.length && `Left out for having under ${s.data.about.fewestRounds} rounds: ${count(all.length - models.length, "model")}.`,
    effects.length > 1 && `It is the best, in hindsight, of ${effects.length} methods.`,
  ];
}
