// Explains the terms that a view uses. Each has the pattern that finds it in the view's text.

function termsOf(s) {
  const { methods } = s.data.about;
  return [
    ["WIS", /\bWIS\b/, "The weighted interval score: a forecast's error, in the units of the data. It adds the width of the intervals to a penalty for each miss. Lower is better."],
    ["CRPS", /\bCRPS\b/, "The continuous ranked probability score: how far the samples lie from the observation, in its units. Lower is better."],
    ["RPS", /\bRPS\b/, "The ranked probability score: the squared error of the cumulative probabilities. Lower is better."],
    ["Log score", /log score/, "Minus the logarithm of the probability given to what happened. Lower is better."],
    ["Energy score", /energy score/, "How far whole sampled paths lie from the observed one. Lower is better."],
    ["Skill", /skill/i, `The geometric mean of a model's ${s.metric} ratios against every model, each on the tasks that both forecast. 0.8 is 20% better than 1.`],
    ["Baseline", /baseline/i, "A simple model that the others should beat, such as one that repeats the last observation."],
    ["Task", /\btasks?\b/, "One thing to forecast: a location, round and horizon, and any stratum."],
    ["Real record", /(real|short) record/, s.ranks.length && `Here, ${recordRule(s)}. Only a model with one is named as the winner.`],
    ["Not clearly behind", /cannot separate|not clearly behind/, "On the tasks that it shares with the leader, a test over blocks of rounds does not find the model worse at the 5% level, and its score is under twice as large. One season may leave even a wide gap unproven."],
    ["Round", /\brounds?\b/i, "One occasion on which the models send forecasts, named by its date."],
    ["Horizon", /horizon/i, "How many periods, such as weeks, a forecast looks ahead of its round."],
    ["Nowcast", /nowcast/, "A forecast of a period that had ended when the round closed."],
    ["Coverage", /coverage|held|hold within/i, "The share of observations inside an interval. A 90% interval should hold 90% of them."],
    ["PIT", /\bPIT\b/, "The probability integral transform: the quantile level at which the observation fell. Flat bars are calibrated. A U is too confident, a hump too cautious, and a tall right end too low."],
    ["Log scale", /Log\S* scale ·|· Log\S* scale/, "Scores the logarithms, so that relative errors count and small locations weigh as much as large ones."],
    ["Post-processing", /post-processing (helped|hardly|has)|method (helped|did)/i, "Adjusting a submitted forecast with a method that learns from the model's past errors."],
    ...Object.entries(methods).map(([name, meaning]) => [name, new RegExp(`(^|\\s)${name}\\b`), meaning]),
  ];
}

function termsIn(s, text) {
  return termsOf(s).filter(([, pattern]) => pattern.test(text)).map(([name, , meaning]) => [name, meaning]);
}
