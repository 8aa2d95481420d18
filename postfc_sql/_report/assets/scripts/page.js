// Keeps the page in step with the reader's choices.

// The text's width on A4 or Letter paper.
const PAPER_PX = 680;
const fromUrl = () => new URLSearchParams(location.hash.slice(1));
// The choices run ahead of the URL and the drawing, so that each of several quick presses counts.
let asked = fromUrl();
let current;
let charts = [];
let drawn = [];

async function drawCharts(about, width) {
  for (const chart of drawn) chart.finalize();
  drawn = await Promise.all(charts.map(([box, part]) => draw(box, part, about, width)));
}

function showTerms(s) {
  const offered = [...element("selectors").querySelectorAll(".selector:not([hidden]) :is(#horizons, #with) option")].map((option) => option.text);
  const text = [element("scope").textContent, element("view").innerText, ...offered].join(" ");
  const terms = termsIn(s, text);
  element("terms").hidden = !terms.length;
  element("terms").querySelector("dl").replaceChildren(...terms.map(([name, meaning]) => make("div", {}, make("dt", {}, name), " ", make("dd", {}, meaning))));
}

async function show(data) {
  if (String(asked) !== String(fromUrl())) history.pushState(null, "", `#${asked}`);
  const focused = document.activeElement;
  const isSameView = current?.asked.get("view") === asked.get("view");
  const s = (current = new Selection(data, asked));
  const parts = partsOf(s);
  const main = element("view");
  const scrolled = main.querySelector(".table")?.scrollLeft;
  // Holds the page still while the charts are replaced.
  main.style.minHeight = `${main.offsetHeight}px`;
  charts = [];
  readOut();
  showControls(s);
  main.replaceChildren(...parts.map((part) => partOf(part, s, charts)));
  if (isSameView && scrolled) main.querySelector(".table")?.scrollTo({ left: scrolled });
  if (!focused.isConnected) {
    const same = [...document.querySelectorAll("[data-key]")].find((control) => control.dataset.key === focused.dataset.key);
    // A link into another view leaves the reader at that view's tab.
    (same ?? element("views").querySelector("[aria-current]")).focus({ preventScroll: Boolean(same) });
  }
  showScrollCues();
  showTerms(s);
  await drawCharts(data.about);
  main.style.minHeight = "";
}

function fail(error) {
  Object.assign(element("failure"), { hidden: false, textContent: `The page could not be drawn: ${error.message}` });
  console.error(error);
}

async function start() {
  const data = await unpack();
  // The models that are drawn most often get the colours that differ most.
  data.about.styleOrder = [...new Set([...new Selection(data, new URLSearchParams()).preferred, ...data.about.models])];
  let queue = Promise.resolve();
  let nWaiting = 0;
  const update = () => {
    document.body.ariaBusy = "true";
    nWaiting += 1;
    // Only the last of several quick changes is drawn. The pause lets those that are waiting come in.
    queue = queue
      .then(() => new Promise((resolve) => setTimeout(resolve)))
      .then(() => --nWaiting || show(data))
      .catch(fail)
      .then(() => (document.body.ariaBusy = String(nWaiting > 0)));
  };
  const go = (changes) => {
    asked = changed(asked, changes);
    update();
  };
  const step = (by) => {
    if (current?.view !== "forecasts") return;
    const rounds = current.offers.round.map(([round]) => round);
    const next = rounds[rounds.indexOf(rounds.includes(asked.get("round")) ? asked.get("round") : current.round) + by];
    if (next) go({ round: next });
  };
  listenToControls(go, step, () => drawsLines(current));
  window.addEventListener("hashchange", () => {
    asked = fromUrl();
    update();
  });
  let width = document.body.clientWidth;
  let isPrinting = false;
  window.addEventListener("resize", () => {
    if (isPrinting || width === document.body.clientWidth) return;
    width = document.body.clientWidth;
    update();
  });
  window.addEventListener("beforeprint", () => {
    isPrinting = true;
    drawCharts(data.about, PAPER_PX).catch(fail);
  });
  window.addEventListener("afterprint", () => {
    isPrinting = false;
    update();
  });
  update();
}

start().catch(fail);
