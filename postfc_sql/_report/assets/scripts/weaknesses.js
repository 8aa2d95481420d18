// Where and when a model did badly.

// A share of the score from which its errors count as lying on one side.
const ONE_SIDED = 0.5;

function against(s) {
  return s.baseline === null ? "the mean of all models" : `the baseline ${s.baseline}`;
}

// The selection's sums per model, round and cell, each beside the `reference` on the same tasks.
function besideReference(s, models) {
  const rows = s.sums("weeks", { model: new Set(models) });
  for (const row of rows) row.reference = s.baseline === null ? row.field : row.baseline;
  return rows.filter((row) => row.reference !== null);
}

function whichSide(s, model, location) {
  const [parts] = summed(s.sums("totals", { model }).filter((row) => row.location === location));
  if (parts.underprediction > ONE_SIDED * parts.score) return ", mostly by predicting too low";
  return parts.overprediction > ONE_SIDED * parts.score ? ", mostly by predicting too high" : "";
}

// The places are those of the view Places, and the rounds those of Over time.
function whereItDidBadly(s, model) {
  const rows = besideReference(s, [model]);
  if (s.place?.has_rounds === false || model === s.baseline || s.ranks.length < 2 || !s.ranks.some((row) => row.model === model)) return [];
  if (!rows.length) return [`${model} shares no task with ${s.baseline === null ? "a model to measure it by" : against(s)}${within(s)}.`];
  const here = s.locations.filter((place) => s.isHere(place));
  const skills = new Map(s.own("ranks", { model, scale: s.scale, period: s.period, horizons: s.horizons }).map((row) => [row.places, s.skillOf(row)]));
  const places = here.map((place) => ({ ...place, skill: skills.get(at(place.location)) ?? null })).filter((place) => place.skill !== null);
  const badPlaces = here.length > 1 ? places.filter((place) => place.skill > 1).sort((a, b) => b.skill - a.skill) : [];
  const rounds = summed(rows, "round");
  const badRounds = rounds.filter((row) => row.score > row.reference);
  const rival = s.baseline === null ? "the average model" : "the baseline";
  if (!badPlaces.length && !badRounds.length) return [`${model} was no worse than ${rival} in any ${here.length > 1 ? "location or " : ""}round${within(s)}.`];
  // By the score lost, since in a quiet round a large ratio costs nothing.
  const loss = (row) => row.score - row.reference;
  const worstRound = largest(badRounds, loss);
  const times = (row) => (row.reference ? `${fixed(row.score / row.reference)} times that of ${against(s)}` : `above 0, where that of ${against(s)} was 0`);
  const where = [badPlaces.length && `in ${badPlaces[0].name}`, worstRound && `in the round of ${isoOf(worstRound.round)}`].filter(Boolean);
  const placed = new Set(distinct(here.filter((place) => place.has_rounds), "location"));
  const costliest = largest(summed(rows.filter((row) => placed.has(row.location)), "location", "round"), loss);
  return [
    `${model} did worst ${listed(where)}${within(s).replace(/^ in /, ", for ")}.`,
    badPlaces.length && `Its skill there was ${fixed(badPlaces[0].skill)}${whichSide(s, model, badPlaces[0].location)}.`,
    worstRound && `That round cost it most: its ${s.metric} was ${times(worstRound)}.`,
    `It was worse than ${rival} in ${here.length > 1 ? `${badPlaces.length} of ${count(places.length, "location")} and ` : ""}${badRounds.length} of ${count(rounds.length, "round")}.`,
    costliest && loss(costliest) > 0 && s.offers.view.some(([view]) => view === "forecasts") && {
      text: `See its costliest forecast: ${s.nameOf(costliest.location)}, ${isoOf(costliest.round)}.`,
      link: { view: "forecasts", places: at(costliest.location), round: isoOf(costliest.round), model, with: [] },
    },
  ];
}

// Of each ticked model, or else of the best.
function weaknesses(s) {
  return (s.picked.length ? s.picked : s.preferred.slice(0, 1)).map((model) => ({ answer: whereItDidBadly(s, model) }));
}
