// The tabs and selectors above a view.

const OF_SCORES = ["period", "places", "horizons", "scale"];
const SELECTORS = {
  forecasts: ["places", "stratum", "with", "round"],
  places: [...OF_SCORES, "measure"],
  weeks: [...OF_SCORES, "measure"],
  submissions: ["places"],
  methods: [...OF_SCORES, "method"],
};
// These draw a line for each of a few models. The others show them all, until some are ticked.
const drawsLines = (s) => ["forecasts", "weeks"].includes(s.view);

function scopeLine(s) {
  return { forecasts: "", submissions: `${s.target} · ${s.label("places")}` }[s.view] ?? s.scope;
}

function showSelectors(s) {
  const wanted = ["target", ...(SELECTORS[s.view] ?? OF_SCORES)];
  for (const select of element("selectors").querySelectorAll("select")) {
    // Forecasts are drawn for one location at a time.
    const isOnePlace = select.id === "places" && s.view === "forecasts";
    const offers = wanted.includes(select.id) ? s.offers[select.id].filter(([value]) => !isOnePlace || value.startsWith(at(""))) : [];
    const chosen = isOnePlace ? at(s.pictured.location) : s[select.id];
    select.closest(".selector").hidden = offers.length < (select.id === "round" ? 1 : 2);
    select.replaceChildren(...offers.map(([value, label]) => new Option(label, value, false, value === chosen)));
  }
  // A button that is disabled outright would lose the focus.
  const { selectedIndex, length } = element("round");
  element("earlier").ariaDisabled = String(selectedIndex < 1);
  element("later").ariaDisabled = String(selectedIndex > length - 2);
}

function showModels(s) {
  const ticked = drawsLines(s) ? s.models : s.picked;
  element("models").querySelector("summary").textContent = ticked.length ? count(ticked.length, "model") : drawsLines(s) ? "No model" : "All models";
  const box = (model) => make("input", { type: "checkbox", key: `model ${model}`, value: model, checked: ticked.includes(model), disabled: !ticked.includes(model) && ticked.length >= MOST_MODELS });
  const list = element("models").querySelector("div");
  const { scrollTop } = list;
  const reset = buttonFor({ model: [] }, { key: "reset" }, drawsLines(s) ? "Show the best" : "Show all");
  list.replaceChildren(reset, ...s.everyModel.map((model) => make("label", {}, box(model), model)));
  list.scrollTop = scrollTop;
}

function showControls(s) {
  const tab = ([view, label]) => linkTo(s, { view, sort: [], order: [] }, { key: `view ${view}`, ariaCurrent: view === s.view ? "page" : null }, label);
  element("views").replaceChildren(...s.offers.view.map(tab));
  showSelectors(s);
  showModels(s);
  element("scope").textContent = scopeLine(s);
  element("unranked").textContent = scopeLine(s) === s.scope ? whatIsUnranked(s) : "";
}

function closeModels() {
  const models = element("models");
  if (models.open && models.contains(document.activeElement)) models.querySelector("summary").focus();
  models.open = false;
}

// `go` takes changes to the choices, and `step` a number of rounds.
function listenToControls(go, step, isDrawingLines) {
  element("selectors").addEventListener("change", ({ target }) => {
    if (target.id) return go({ [target.id]: target.value });
    const ticked = [...element("models").querySelectorAll(":checked")].map((box) => box.value);
    return go({ model: ticked.length || !isDrawingLines() ? ticked : "" });
  });
  element("earlier").addEventListener("click", () => step(-1));
  element("later").addEventListener("click", () => step(1));
  document.addEventListener("click", (event) => {
    const { changes } = event.target.closest("a, button") ?? {};
    if (!event.target.closest("#models")) closeModels();
    // With these keys a link opens elsewhere.
    if (!changes || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(changes);
  });
  document.addEventListener("focusin", ({ target }) => target.closest("#models") || closeModels());
  document.addEventListener("keydown", ({ key, target, altKey, metaKey }) => {
    if (key === "Escape") {
      closeModels();
      readOut();
    }
    const by = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (by && target.tagName !== "SELECT" && !altKey && !metaKey) step(by);
  });
}
