import { extent, legend, line, moments, numbers, plot, scale } from "./charts.js";
import { card, h, note, pill, some, svg } from "./dom.js";
import { number, sentence, short } from "./format.js";
import { hasEnded } from "./pool.js";

// rates gives events a second between samples. A count falls when a federate restarts, and its replay is not new work.
function rates(samples, key) {
  let highest = Number(samples[0]?.[key]);
  return samples.slice(1).map((sample, i) => {
    const gained = Math.max(0, Number(sample[key]) - highest);
    highest += gained;
    return [sample.at, (1000 * gained) / Math.max(1, sample.at - samples[i].at)];
  });
}

export function summaryView(run, runHistory, actions) {
  const handled = Number(run.events_committed) + Number(run.events_rolled_back), rate = rates(runHistory.samples, "committed").at(-1);
  const figures = [
    ["GVT", `${number(run.gvt)} of ${number(run.until)}`],
    ["Events", short(run.events_committed)],
    !hasEnded(run) && ["Events a second", rate ? short(rate[1]) : "–"],
    ["Efficiency", handled ? `${((100 * Number(run.events_committed)) / handled).toFixed(1)}%` : "–"],
    ["Recoveries", run.recoveries],
    ["Moves", run.moves],
    ["Copies", run.copies],
  ].filter(Boolean);
  const why = run.reason ? sentence(run.reason) : run.state === "running" && "Nothing holds time back.";
  return h("section", { id: "summary", class: "card" },
    h("div", { class: "row" }, h("h1", {}, run.name), h("span", { class: "note" }, run.run), pill(run.state),
      !hasEnded(run) && h("span", { class: "last row" }, actions.stopping === run.run
        ? ["It cannot be resumed.", h("button", { id: "confirm", class: "danger", onclick: () => actions.stop(run) }, "Stop it"), h("button", { onclick: () => actions.ask() }, "Keep it")]
        : h("button", { id: "stop", onclick: () => actions.ask(run.run) }, "Stop"))),
    why && h("p", { class: run.reason ? "holdup held" : "holdup" }, why),
    h("dl", {}, figures.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value)))));
}

// federatesView shows, of a run that is going, only the stretch from the stable line on.
export function federatesView(run) {
  // A federate's last report may be older than the one that gave GVT. Only a replica, or one that replays, is really behind.
  const current = f => (f.time >= run.gvt || f.replica_of || run.held_for === "recovery" ? f : { ...f, time: run.gvt });
  const all = run.federates.filter(f => !f.retired).map(current), most = 32;
  const ahead = f => (f.next < run.until && f.next > f.time ? f.next : f.time);
  const draw = federates => {
    const range = extent([hasEnded(run) ? 0 : run.stable_time, run.gvt, ...federates.flatMap(f => [f.time, ahead(f)])]);
    const step = Math.max(20, Math.min(40, 150 / federates.length)), bottom = 18 + step * federates.length, x = scale(range, 170, 560);
    const bar = (kind, y, from, to) => svg("rect", { class: kind, x: x(from), y: y - 6, width: Math.max(0, x(to) - x(from)), height: 12 });
    const rule = (kind, time) => svg("line", { class: `line ${kind}`, x1: x(time), x2: x(time), y1: 8, y2: bottom });
    const row = (f, i) => {
      const y = 14 + step * (i + 0.5);
      return svg("g", { "data-federate": f.name },
        svg("title", {}, `${f.name} on ${f.node || "no node"}: final before ${number(f.time)}, lookahead ${number(f.lookahead)}, incarnation ${f.incarnation}`),
        svg("text", { class: f.name === run.held_by ? "end name holder" : "end name", x: 160, y: y + 4 }, `${f.name.slice(0, 14)} · ${(f.node || "no node").slice(0, 11)}`),
        bar("final", y, range[0], f.time), bar("speculative", y, f.time, ahead(f)),
        svg("circle", { class: "final", cx: x(f.time), cy: y, r: 3 }),
        f.next !== undefined && svg("text", { class: "end", x: 636, y: y + 4 }, `${Math.round(100 * f.busy)}% busy`));
    };
    return svg("svg", { viewBox: `0 0 640 ${bottom + 22}`, role: "img", "aria-label": "Each federate's time against GVT and the stable line" },
      svg("g", {}, federates.map(row)), rule("stable", run.stable_time), rule("gvt", run.gvt),
      numbers(range, 4).map(([v, text]) => svg("text", { class: "middle", x: x(v), y: bottom + 17 }, text)));
  };
  return card("federates", "Federates' time",
    all.length ? some(all.length > most ? all.toSorted((a, b) => Number(a.time) - Number(b.time)) : all, most, draw) : note("None is running."),
    legend([["final", "final"], ["speculative", "next event"], ["gvt", `GVT ${number(run.gvt)}`], ["stable", `stable line ${number(run.stable_time)}`]]));
}

export function ratesView({ samples }) {
  const committed = rates(samples, "committed"), undone = rates(samples, "rolled_back");
  const axes = { label: "Events a second, committed and rolled back", x: extent(committed.map(p => p[0])), y: extent([0, ...[...committed, ...undone].map(p => p[1] * 1.05)]), across: moments };
  return card("rates", "Events a second",
    committed.length > 1 ? plot(axes, (x, y) => [line("final", committed, x, y), line("undone", undone, x, y)]) : note("This node has not watched the run for long enough."),
    legend([["final", "committed"], ["undone", "rolled back"]]));
}
