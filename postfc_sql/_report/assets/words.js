// The page's sentences. Each is about the selection, and about nothing else.

const SMALL_CHANGE = 0.01;
const COVERAGE_MARGIN = 0.05;
const LARGE = 1e7;

const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const fixed = (x) => (x === null || Number.isNaN(x) ? "" : x < LARGE ? x.toFixed(2) : x.toExponential(1));
const percent = (x) => (Number.isFinite(x) ? `${(100 * x).toFixed(0)}%` : "");
const change = (x) => `${x < 0 ? "−" : "+"}${Math.abs(100 * x).toFixed(1)}%`;
const figure = (x) => (x < LARGE ? x.toLocaleString("en", { maximumSignificantDigits: 4 }) : x.toExponential(1));
const withSkill = (row) => `${row.model} (${fixed(row.skill)})`;

function whatWasScored(s) {
  const { n_forecasts, n_models, n_locations, first_round, last_round } = s.subject;
  const all = `${count(n_forecasts, "forecast")} by ${count(n_models, "model")}, for ${count(n_locations, "location")}`;
  const loaded = `In all it has ${all}, ${first_round === last_round ? `on ${first_round}` : `from ${first_round} to ${last_round}`}.`;
  if (!s.ranks.length) return [s.offers.period.length ? "No forecast in this selection has a score." : "No forecast has a score yet.", loaded];
  const n = s.ranks.reduce((sum, row) => sum + row.n, 0);
  return [`${count(n, "scored forecast")} by ${count(s.ranks.length, "model")} are in this selection.`.replace(/^(1 .*) are /, "$1 is "), loaded];
}

function yardstick(s) {
  return s.baseline === null
    ? `Skill is the geometric mean of a model's ${s.metric} ratios against every model, on the forecasts that both made. No baseline has scores here.`
    : `Skill is relative ${s.metric}, scaled so that the baseline ${s.baseline} has 1. Lower is better.`;
}

function whichIsBest(s) {
  const ranked = s.ranks.filter((row) => row.n_rivals);
  if (s.ranks.length === 1) {
    const [only] = s.ranks;
    return [`Only ${only.model} has scores, so there is nothing to rank.`, `Its mean ${s.metric} is ${figure(only.score / only.n)}.`];
  }
  if (!ranked.length) return ["The models cannot be ranked.", "No two of them have scores for the same task."];
  // A model that sent little can top the ranking by luck, so the headline is of the others.
  const regulars = ranked.filter((row) => row.isRegular);
  const field = regulars.length && regulars[0] !== ranked[0] ? regulars : ranked;
  const tied = field.filter((row) => Math.abs(row.relative_skill - field[0].relative_skill) < 1e-12);
  const among = field === ranked ? count(field.length, "model") : `the ${count(field.length, "model")} with at least half as many forecasts as the busiest`;
  const next = field.slice(tied.length, tied.length + 2);
  const rivals = ranked.filter((row) => row.model !== s.baseline);
  return [
    `${tied.slice(0, 3).map(withSkill).join(" and ")}${tied.length > 3 ? " and others" : ""} ${tied.length > 1 ? "are tied for" : "is"} best of ${among}.`,
    next.length && `Next: ${next.map(withSkill).join(" and ")}.`,
    field !== ranked && `Of all, ${withSkill(ranked[0])} ranks first, on only ${count(ranked[0].n, "forecast")}.`,
    s.baseline !== null && `${rivals.filter((row) => row.skill < 1).length} of ${count(rivals.length, "other model")} beat the baseline.`,
    ...ranked.filter((row) => s.picked.includes(row.model)).map((row) => `${withSkill(row)} ranks ${ranked.indexOf(row) + 1} of ${ranked.length}.`),
    yardstick(s),
  ];
}

function whatDecides(s) {
  const decided = s.ranks.filter((row) => row.n_decisive && row.n > row.n_decisive);
  const each = decided.map((row) => `${count(row.n_decisive, "forecast")} of ${row.model} ${row.n_decisive > 1 ? "make" : "makes"} ${(100 * row.decisive_share).toFixed(1)}% of its ${s.metric}.`);
  const more = decided.length > 3 && `So it is for ${count(decided.length - 3, "more model")}.`;
  const advice = `Before you trust this ranking, see Places${s.scale === "natural" && s.offers.scale.length > 1 ? " and the log scale" : ""}.`;
  return decided.length ? ["A few forecasts decide a rank, and can reorder the others.", ...each.slice(0, 3), more, advice] : [];
}

function usualInterval(s) {
  const nWith = (width) => s.ranks.reduce((sum, row) => sum + row[`n_${width}`], 0);
  return [90, 95, 50].find((width) => 2 * nWith(width) >= Math.max(1, ...[90, 95, 50].map(nWith)));
}

function howCalibrated(s) {
  const width = usualInterval(s);
  const rows = s.ranks.filter((row) => row[`n_${width}`] && (!s.picked.length || s.picked.includes(row.model)));
  if (!rows.length) return s.subject.metric === "wis" ? ["Calibration cannot be judged.", "No scored forecast here has a 50%, 90% or 95% interval."] : [];
  const held = (row) => row[`held_${width}`] / row[`n_${width}`];
  const nNarrow = rows.filter((row) => held(row) < width / 100 - COVERAGE_MARGIN - 1e-9).length;
  const nWide = rows.filter((row) => held(row) > width / 100 + COVERAGE_MARGIN + 1e-9).length;
  const [all] = summed(rows);
  if (rows.length === 1) {
    const verdict = nNarrow ? "miss too often" : nWide ? "are wider than they need be" : "are about right";
    return [`The intervals of ${all.model} ${verdict}.`, `Its ${width}% intervals held ${percent(held(all))} of ${count(all[`n_${width}`], "observation")}.`];
  }
  return [
    `${rows.length - nNarrow - nWide} of ${rows.length} ${s.picked.length ? "chosen " : ""}models have ${width}% intervals that hold within 5 points of that.`,
    `Too narrow: ${nNarrow}. Too wide: ${nWide}. In all they held ${percent(held(all))} of the observations.`,
  ];
}

// Each model's sums under a method, with its change. Two perfect scores are no change.
function changesOf(rows, ...keys) {
  return summed(rows, ...keys)
    .map((row) => ({ ...row, change: row.score === row.reference ? 0 : row.score / row.reference - 1 }))
    .filter((row) => Number.isFinite(row.change))
    .sort((a, b) => a.change - b.change);
}

function whetherHelped(s, only) {
  if (s.subject.output_type !== "quantile") return [];
  if (!s.offers.method.length) return ["No post-processing has a score yet.", "Run postfc adjust, then write the report again."];
  const rows = s.rows("changes", { cell: s.cell, location: null, ...(only && { method: only }), ...(s.picked.length && { model: new Set(s.picked) }) });
  const methods = changesOf(rows, "method");
  if (!methods.length) return ["No adjusted forecast in this selection has a score."];
  const [best] = methods;
  const models = changesOf(rows.filter((row) => row.method === best.method), "model");
  const whose = s.picked.length || models.length === 1 ? ` of ${distinct(models, "model").join(" and ")}` : "";
  const by = `${best.method} changed the WIS${whose} by ${change(best.change)}.`;
  const verdict = best.change <= -SMALL_CHANGE ? "Post-processing helped" : best.change < SMALL_CHANGE ? "Post-processing hardly mattered" : only && s.offers.method.length > 1 ? "This method did harm" : "No method helped";
  const worst = models.at(-1);
  const end = s.data.about.trainingEnd;
  return [
    `${verdict}: ${by}`,
    `That is over ${count(best.n, "forecast")}${end ? ` for periods after ${end}, where training ends` : ""}.`,
    models.length > 1 && `It improved ${models.filter((row) => row.change < 0).length} of ${models.length} models.`,
    models.length > 1 && worst.change > 0 && `${worst.model} got worse by ${percent(worst.change) === "0%" ? "under 1%" : percent(worst.change)}.`,
    methods.length > 1 && `It is the best, in hindsight, of ${methods.length} methods.`,
  ];
}
