// The picture of one round's forecasts beside the observations.

const N_PERIODS_SHOWN = 12;
// The axis ends at this many times the largest observation or, if that is more, twice the typical model's reach.
const MOST_TIMES_OBSERVED = 4;
const BOUNDS = ["lower", "inner_lower", "value", "inner_upper", "upper"];

// A model's forecasts of one round, one row per horizon.
function madeIn(fan, round) {
  return inGroups(fan.dates, 2).flatMap(([made, days], i) =>
    made === round ? [{ day: round + days, ...Object.fromEntries(BOUNDS.map((name, j) => [name, fan.quantiles[i * BOUNDS.length + j]])) }] : [],
  );
}

const reachOf = (rows) => Math.max(0, ...rows.flatMap((row) => BOUNDS.map((name) => Math.abs(row[name] ?? 0))));

// Keeps one wild forecast from flattening the rest. Returns the ends of the axis, if anything lies beyond them.
function limitsOf(s, round, drawn, observed) {
  const reaches = s.fans.filter((fan) => fan.method === "original").map((fan) => reachOf(madeIn(fan, round))).filter(Boolean).sort((a, b) => a - b);
  const typical = reaches.length > 1 ? reaches[(reaches.length - 1) >> 1] : 0;
  const limit = Math.max(MOST_TIMES_OBSERVED * reachOf(observed), 2 * typical);
  const wild = limit ? drawn.filter((row) => reachOf([row]) > limit) : [];
  if (!wild.length) return {};
  const values = [0, ...[...drawn, ...observed].flatMap((row) => BOUNDS.map((name) => row[name] ?? 0))];
  const reached = grouped(wild, "series").map((rows) => `${rows[0].series} reaches ${figure(reachOf(rows))}`);
  return {
    limits: { y: [Math.max(-limit, Math.min(...values)), Math.min(limit, Math.max(...values))] },
    note: `The axis is cut at ${figure(limit)}: ${listed(reached)}.`,
  };
}

function whyNotDrawn(s, model, round, method) {
  const own = s.fans.filter((fan) => fan.model === model);
  const isMade = (by) => own.some((fan) => fan.method === by && madeIn(fan, round).length);
  if (isMade(method)) return `The forecast of ${model} has neither a median nor a central interval.`;
  if (isMade("original")) return `This file has no forecast of ${model} adjusted by ${method} in this round.`;
  const rounds = own.flatMap((fan) => inGroups(fan.dates, 2).map(([made]) => made));
  if (rounds.length) return `${model} has no forecast here in this round. Its nearest is of ${isoOf(largest(rounds, (made) => -Math.abs(made - round)))}.`;
  const sent = s.own("sent", { model });
  if (sent.some((row) => row.location === s.pictured.location)) return `This file has no forecast of ${model} to draw for this series.`;
  return `${model} did not forecast ${s.pictured.name}, only ${placesOf(s, sent)}.`;
}

// The ticked models, or else the best of those that took part.
function modelsToDraw(s, round) {
  const present = new Set(s.fans.filter((fan) => madeIn(fan, round).length).map((fan) => fan.model));
  return s.isUsual ? s.preferred.filter((model) => present.has(model)).slice(0, N_USUAL_MODELS) : s.picked;
}

// Without `since`, it shows the last few periods, also as they were known when the round closed.
function fanChart(s, { round, cutoff }, { method = "original", since, title }) {
  const fans = s.fans.filter((fan) => s.models.includes(fan.model) && fan.method === method);
  const drawn = fans.flatMap((fan) =>
    madeIn(fan, round)
      .filter((row) => BOUNDS.some((name) => row[name] !== null))
      .map((row, _, all) => ({ ...row, kind: "fan", series: fan.model, ...styleOf(s, fan.model), is_alone: all.length === 1 })),
  );
  const [series] = s.rows("series", { target: s.subject.target, location: s.pictured.location, stratum: s.stratum });
  const finals = inGroups(series.finals, 2);
  const last = Math.max(round, ...s.fans.flatMap((fan) => madeIn(fan, round).map((row) => row.day)));
  const first = Math.min(since ?? Infinity, finals.filter(([end]) => end <= cutoff).at(-N_PERIODS_SHOWN)?.[0] ?? -Infinity);
  const final = finals.filter(([end]) => end >= first && end <= last).map(([day, value]) => ({ kind: "final", series: "Final data", day, value }));
  const then = inGroups(since ? [] : series.versions, 4)
    .filter(([end, from, until]) => end >= first && end + from <= cutoff && (until === null || cutoff < end + until))
    .map(([day, , , value]) => ({ kind: "then", series: "As known then", day, value }));
  const shown = s.models.filter((model) => drawn.some((row) => row.series === model));
  const widths = [...new Set(shown.flatMap((model) => [s.intervals.get(model).inner, s.intervals.get(model).outer]))].filter(Boolean).sort((a, b) => a - b);
  const { limits, note } = limitsOf(s, round, drawn, [...final, ...then]);
  return {
    chart: "fans",
    title: `${s.target} in ${s.pictured.name}${s.stratum ? `, ${s.stratum}` : ""}${s.data.about.isPer100k ? ", per 100,000 people" : ""}: ${title}`,
    key: [...modelKey(s, shown), ...(then.length ? [{ name: "As known then", colour: "#1f2328" }] : []), ...(final.length ? [{ name: "Final data", colour: "#7d8590" }] : [])],
    rows: [...drawn, ...final, ...then, { kind: "cutoff", series: "The round closed", day: cutoff }].map((row) => ({ ...row, date: dateOf(row.day) })),
    columns: { series: "What", date: "Period ending", value: "Value or median", lower: "Outer lower", inner_lower: "Inner lower", inner_upper: "Inner upper", upper: "Outer upper" },
    limits,
    notes: [
      note,
      `The round closed on ${isoOf(cutoff)}, at the dashed line.`,
      widths.length && `Bands are the ${listed(widths.map((width) => `${width}%`))} interval${widths.length > 1 ? "s" : ""}.`,
      !since && !then.length && "No observation of these periods is known to have been published by then.",
      ...s.models.filter((model) => !shown.includes(model)).map((model) => whyNotDrawn(s, model, round, method)),
    ],
  };
}

const noFans = (s) => ({ help: `To keep it small, this file has no forecast for ${s.pictured.name} to draw.` });

// The epidemic over the chosen rounds, and their newest forecast.
function epidemicChart(s) {
  if (!s.pictured) return {};
  const isEarlier = s.offers.period.slice(1).some(([period]) => period === s.period) && !["all", "recent"].includes(s.period);
  const ofSeason = s.rounds.filter((row) => row.season === s.period);
  const closing = (isEarlier && ofSeason.at(-1)) || s.rounds.at(-1);
  if (!closing) return noFans(s);
  s.models = modelsToDraw(s, closing.round);
  const season = s.period === "all" ? s.rounds : s.rounds.filter((row) => [closing.season, s.period].includes(row.season));
  const which = closing === s.rounds.at(-1) ? "newest" : "season's last";
  return { ...fanChart(s, closing, { since: season[0].round, title: `the ${which} forecast, of ${isoOf(closing.round)}` }), isCompact: true };
}

function roundChart(s) {
  const closing = s.rounds.find(({ round }) => isoOf(round) === s.round);
  if (!closing) return noFans(s);
  s.models = modelsToDraw(s, closing.round);
  return fanChart(s, closing, { method: s.with || "original", title: `round of ${s.round}${s.with ? `, with ${s.with}` : ""}` });
}
