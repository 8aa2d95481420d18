// Why a view is empty, and where a figure is right but would mislead.

// The locations of these rows of the table `sent`, in words.
function placesOf(s, sent) {
  return listed(distinct(sent, "location").map((location) => (location === null ? "smaller locations" : s.nameOf(location))));
}

// Why a model, or every model, has no score in the selection. It names the first choice that leaves none.
function whyUnscored(s, model) {
  const whose = model === undefined ? {} : { model };
  const has = model === undefined ? "No model has a" : `${model} has no`;
  const place = s.place ? ` in ${s.place.name}` : s.places === "regions" ? ` outside ${s.nation}` : "";
  const sent = s.own("sent", whose);
  if (!sent.some((row) => s.isHere(row))) return `${model} forecast only ${placesOf(s, sent)}, and nothing${place}.`;
  const isScored = (choices) => s.rows("totals", { cell: s.cellsWith(choices), ...whose }).length > 0;
  if (!isScored({ period: "all", horizons: "any" })) return `${has} scored forecast${place}: those sent lack an observation, or could not be scored.`;
  if (!isScored({ horizons: "any" })) return `${has} scored forecast${place} in ${s.period === "recent" ? "the " : ""}${s.label("period").toLowerCase()}.`;
  const horizons = { all: "a ranked horizon", ahead: "a horizon beyond the nowcasts" }[s.horizons] ?? `horizon ${s.horizons}`;
  return `${has} scored forecast${place} at ${horizons} in these rounds.`;
}

function whyNoBaseline(s) {
  const { baseline } = s.subject;
  if (baseline === null) return "No baseline has scores for this target.";
  return s.ranks.some((row) => row.model === baseline) ? `The baseline ${baseline} has no errors to scale by.` : `The baseline ${whyUnscored(s, baseline)}`;
}

function whyUnadjusted(s, method) {
  const cell = s.cellsWith({ period: "all", places: "all", horizons: "any" });
  const rows = s.ofPicked(s.rows("changes", { cell, ...(method && { method }) }));
  const whose = s.picked.length ? ` for ${listed(s.picked, 3, "or")}` : "";
  if (!rows.length) return `${method ?? "Post-processing"} has no scores${whose} on the ${s.scale} scale.`;
  if (rows.some((row) => s.cell.has(row.cell))) return "The submitted forecasts were perfect, so there is no change to give as a share.";
  const rounds = [...new Set(rows.flatMap((row) => row.rounds))];
  return `The scores${whose} are of other rounds, locations or horizons. They run from ${isoOf(Math.min(...rounds))} to ${isoOf(Math.max(...rounds))}.`;
}

function whoIsMissing(s) {
  return s.picked.filter((model) => !s.ranks.some((row) => row.model === model)).map((model) => whyUnscored(s, model));
}

function whatIsAbsurd(s) {
  const ruined = s.ranks.filter((row) => row.n_absurd);
  if (!ruined.length) return [];
  const n = total(ruined, "n_absurd");
  return [
    `${count(n, "forecast")} ${n > 1 ? "are" : "is"} absurdly large: ${listed(ruined.map((row) => `${row.n_absurd.toLocaleString("en")} by ${row.model}`))}.`,
    "An absurd forecast counts against its own model, and as missing when the others are ranked or measured.",
  ];
}

function whatDecides(s) {
  const decided = s.ranks.filter((row) => row.n_decisive && row.n > row.n_decisive && !row.n_absurd);
  const each = decided.map((row) => `${count(row.n_decisive, "forecast")} of ${row.model} ${row.n_decisive > 1 ? "make" : "makes"} ${(100 * row.decisive_share).toFixed(1)}% of its ${s.metric}.`);
  const more = decided.length > 3 && `So it is for ${count(decided.length - 3, "more model")}.`;
  const advice = `Before you trust this ranking, see Over time${s.scale === "natural" && s.offers.scale.length > 1 ? " and the log scale" : ""}.`;
  return decided.length ? ["A few forecasts decide a rank, and can reorder the others.", ...each.slice(0, 3), more, advice] : [];
}

function whetherSwamped(s) {
  const [swamped] = s.own("swamped", { scale: s.scale });
  if (!swamped) return [];
  return [
    `This log scale adds ${swamped.added} to each value, which swamps data as small as these.`,
    `It ranks much as the natural scale does. For relative errors, write the report with --scale ${swamped.better_scale}.`,
  ];
}

function whatIsUnranked(s) {
  if (!s.unranked.length) return "";
  const [is, was, it] = s.unranked.length > 1 ? ["are", "were", "They"] : ["is", "was", "It"];
  const why = s.subject.is_reported ? `${was} already reported when the rounds closed` : `${is} unranked by the hub's settings`;
  return `${capital(horizonsNamed(s.unranked))} ${why}. ${it} ${is} out of the main ranking, and ranked apart under Horizons.`;
}
