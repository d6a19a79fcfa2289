// The page's state, how it is kept up to date, and what its buttons do.
import { Refusal, call, enter, request } from "./api.js";
import { card, h, note, patch } from "./dom.js";
import { clock, sentence } from "./format.js";
import { federationView, hasEnded, poolView, runsView } from "./pool.js";
import { replicasView } from "./replicas.js";
import { prepare, resultsView } from "./results.js";
import { federatesView, ratesView, summaryView } from "./run.js";
import { scenariosView } from "./scenarios.js";
import { openStart } from "./start.js";
import { timelineView } from "./timeline.js";

const pollEvery = 500, patience = 6000, resultsEvery = 2000;
// Reading takes at most about this share of the node's time.
const share = 0.05;

let state, lost, failure, field, outcome = {}, wake = () => {};

// The address says which run is selected, so only the user changes that.
const wanted = () => new URLSearchParams(location.search).get("run") ?? "";
const addressOf = run => `?run=${encodeURIComponent(run)}`;
const shownRun = () => state?.status.runs.find(run => run.run === state.run);

// attempt keeps a button disabled while its request is under way.
async function attempt(key, work) {
  actions.pending.add(key);
  failure = null;
  render();
  await work().catch(error => (failure = sentence(error.message)));
  actions.pending.delete(key);
  wake();
}

const actions = {
  pending: new Set(),
  select: run => (run !== wanted() && history.pushState(null, "", addressOf(run)), wake()),
  plot: name => ((field = name), render()),
  ask: run => ((actions.stopping = run), render()),
  stop: run => ((actions.stopping = null), attempt(run.run, () => call("POST", `/v1/runs/${run.run}/stop`))),
  drain: node => attempt(node.id, () => call(node.drained ? "DELETE" : "POST", `/v1/drain?node=${node.id}`)),
  download: (run, format) => attempt(format, async () => {
    const reply = await request("GET", `/ui/data/${run.run}/${format}`), href = URL.createObjectURL(await reply.blob());
    h("a", { href, download: `${run.run}${reply.headers.get("P2pfed-Whole") === "true" ? "" : ".partial"}.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }),
};

function runViews(run) {
  const { results, tree } = outcome.run === run.run ? outcome : {};
  return [
    summaryView(run, state.history, actions),
    h("div", { class: "pair" }, federatesView(run), ratesView(state.history)),
    timelineView(run, state.history, state.events),
    replicasView(run),
    tree && scenariosView(tree),
    resultsView(run, results, field, actions),
  ];
}

const noRunViews = () => [
  state.run && card("absent", "No such run", note(`This node knows no run ${state.run}. It may have been removed.`)),
  timelineView(null, state.history, state.events),
];

function render() {
  const status = state?.status, run = shownRun();
  const paused = status?.paused && `The pool has been paused for ${Math.round(status.paused_seconds)} s: ${status.paused}.`;
  document.title = status ? `${status.node} · p2pfed` : "p2pfed";
  patch(document.getElementById("page"), h("div", { id: "page", class: lost && "stale" },
    h("header", { class: "row" }, h("img", { src: "icon.svg", alt: "" }), h("b", {}, "p2pfed"), status && h("span", { class: "note" }, `as ${status.node} sees it`),
      status && h("button", { id: "new", class: "last primary", onclick: () => openStart(actions.select) }, "Start a run")),
    h("div", { id: "alerts", role: "alert" },
      [lost, paused].map(text => text && h("p", {}, text)),
      failure && h("p", { class: "row" }, failure, h("button", { class: "last", onclick: () => ((failure = null), render()) }, "Dismiss"))),
    status && h("main", {},
      h("aside", {}, poolView(status, state.run, actions), runsView(status.runs, state.run, actions)),
      h("div", { class: "panels" }, status.federations.map(federationView), run ? runViews(run) : noRunViews()))));
}

// readOutcome reads all the run's records, so it does so only when there may be new ones, and seldom if that takes long.
async function readOutcome(run) {
  const version = hasEnded(run) ? "ended" : `${run.stable_time} ${state.history.lines}`, same = outcome.run === run.run;
  if (same && (outcome.reading || outcome.version === version || (!hasEnded(run) && Date.now() < outcome.due))) return;
  outcome.reading?.abort();
  const began = Date.now(), reading = new AbortController(), mine = (outcome = { ...(same && outcome), run: run.run, reading });
  const get = path => call("GET", path, undefined, reading.signal);
  try {
    mine.tree = run.scenarios && (await get(`/v1/runs/${run.run}/scenarios`));
    mine.results = prepare(await get(`/ui/data/${run.run}/sample`));
    mine.version = version;
  } catch (error) {
    mine.results = { error: sentence(error.message) };
    await new Promise(resolve => setTimeout(resolve, patience));
  }
  mine.reading = null;
  render();
  mine.due = Date.now() + Math.max(resultsEvery, (Date.now() - began) / share);
}

async function poll() {
  try {
    state = await call("GET", `/ui/data${addressOf(wanted())}`, undefined, AbortSignal.timeout(patience));
    if (state.run && !wanted()) history.replaceState(null, "", addressOf(state.run));
    lost = null;
    if (shownRun()) readOutcome(shownRun());
  } catch (error) {
    const since = state ? ` What is shown is as of ${clock(state.now)}.` : "";
    lost = error instanceof Refusal && error.status === 401
      ? `This page needs the node's token, which is new at each of its starts. Open it with: p2pfed ui${/^\w+$/.test(wanted()) ? ` ${wanted()}` : ""}${since && "."}${since}`
      : `The node does not answer. Runs go on without it; p2pfed ui on another node shows them.${since}`;
  }
  render();
}

const admit = () => enter().catch(error => (failure = sentence(error.message)));

addEventListener("popstate", () => wake());
addEventListener("hashchange", () => admit().then(wake));
document.addEventListener("visibilitychange", () => wake());
await admit();
for (;;) {
  const began = Date.now(), woken = new Promise(resolve => (wake = resolve));
  await poll();
  const pause = document.hidden ? 10_000 : Math.min(patience, Math.max(pollEvery, 4 * (Date.now() - began)));
  await Promise.race([woken, new Promise(resolve => setTimeout(resolve, pause))]);
}
