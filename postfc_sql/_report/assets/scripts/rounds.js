// The chart of skill or coverage over the rounds.

// Beyond this a ratio is drawn at the edge of the chart, which it would otherwise flatten.
const MOST_RATIO = 20;

function overTime(s) {
  if (!s.models.length) return { help: "No model is ticked. Choose some under Models." };
  const isCoverage = s.measure === "coverage";
  const scored = s.models.filter((model) => s.ranks.some((row) => row.model === model));
  const sums = summed(isCoverage ? s.sums("weeks", { model: new Set(scored) }) : besideReference(s, scored), "model", "round");
  const line = (row) => ({ series: row.model, ...styleOf(s, row.model), date: dateOf(row.round) });
  const rows = isCoverage
    ? sums.filter((row) => row.n_outer).map((row) => ({ ...line(row), actual: heldShare(row), nominal: s.intervals.get(row.model).outer / 100, n_forecasts: row.n_outer }))
    : sums.filter((row) => row.reference && row.score).map((row) => ({ ...line(row), ratio: row.score / row.reference, n_forecasts: row.n }));
  const shown = scored.filter((model) => rows.some((row) => row.series === model));
  const whyNot = (model) =>
    isCoverage ? `${model} has no central interval here.`
    : sums.some((row) => row.model === model) ? `${model} has no ratio to draw, since in each round one of the two scores is 0.`
    : `${model} shares no task with ${against(s)} here.`;
  const notes = scored.filter((model) => !shown.includes(model)).map(whyNot);
  if (!rows.length) return { help: notes.join(" ") };
  const common = { key: modelKey(s, shown), rows };
  if (isCoverage) {
    const title = `Observations inside the ${widthsOf(shown.map((model) => s.intervals.get(model)))} interval, by round`;
    const columns = { series: "Model", date: "Round", nominal: "Nominal", actual: "Coverage", n_forecasts: "Forecasts" };
    return { ...common, chart: "weeksCoverage", title, columns, notes: ["A calibrated model stays near the dashed line.", ...notes] };
  }
  const ratios = [1, ...rows.map((row) => row.ratio)];
  const y = [Math.max(1 / MOST_RATIO, Math.min(...ratios)), Math.min(MOST_RATIO, Math.max(...ratios))];
  const isCut = ratios.some((ratio) => ratio < y[0] || ratio > y[1]);
  return {
    ...common, chart: "weeks", title: `Each round's ${s.metric} over that of ${against(s)}`,
    columns: { series: "Model", date: "Round", ratio: "Ratio", n_forecasts: "Forecasts" },
    limits: isCut && { y },
    notes: ["Both are summed over the tasks that they share.", s.baseline === null && whyNoBaseline(s), isCut && `Ratios beyond ${MOST_RATIO} or 1/${MOST_RATIO} are drawn at the edge.`, ...notes],
  };
}
