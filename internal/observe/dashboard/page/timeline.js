import { extent, legend, line, moments, plot } from "./charts.js";
import { card, h, note, some, svg, table } from "./dom.js";
import { clock } from "./format.js";

const lanes = ["checkpoint", "failure", "recovery", "move"], laneHeight = 15;

const subject = e => [e.federate, e.node].filter(Boolean).join(" on ");

function chart(runHistory, events) {
  const { samples } = runHistory, marks = [...runHistory.checkpoints.map(at => ({ at, class: "checkpoint", what: "stable line" })), ...events.filter(e => lanes.includes(e.class))];
  const axes = {
    label: "GVT and the stable line over time, with checkpoints, failures, recoveries and moves", width: 1000, height: 220, below: laneHeight * lanes.length + 8,
    x: extent([...samples, ...marks].map(s => s.at)), y: extent(samples.flatMap(s => [s.gvt, s.stable])), across: moments,
  };
  return plot(axes, (x, y, box) => {
    const lane = kind => box.bottom + 8 + laneHeight * (lanes.indexOf(kind) + 0.5);
    const mark = e => svg("g", { class: e.class }, svg("title", {}, `${clock(e.at)} ${e.what} ${subject(e)}`),
      e.class === "failure" && svg("line", { class: "guide", x1: x(e.at), x2: x(e.at), y1: box.top, y2: lane(e.class) }),
      svg("circle", { cx: x(e.at).toFixed(1), cy: lane(e.class), r: e.class === "checkpoint" ? 2.5 : 4.5 }));
    return [
      line("stable", samples.map(s => [s.at, s.stable]), x, y), line("gvt", samples.map(s => [s.at, s.gvt]), x, y),
      svg("g", {}, lanes.map(kind => [
        svg("line", { class: "grid", x1: box.left, x2: box.right, y1: lane(kind), y2: lane(kind) }),
        svg("text", { class: "end", x: box.left - 8, y: lane(kind) + 4 }, kind),
      ])),
      svg("g", {}, marks.map(mark)),
    ];
  });
}

// timelineView shows the events of a run, and those of the nodes while it went on. With no run it shows all.
export function timelineView(run, runHistory, all) {
  const own = all.filter(e => e.run === run?.run);
  const [from, to] = [Math.min(runHistory.samples[0]?.at ?? Infinity, own[0]?.at ?? Infinity), own.find(e => e.what === "run ended")?.at ?? Infinity];
  const events = run ? all.filter(e => e.run === run.run || (!e.run && e.at >= from && e.at <= to)) : all;
  const row = e => [clock(e.at), [h("i", { class: e.class }), e.what], subject(e), e.detail];
  return card("timeline", "Timeline",
    runHistory.samples.length > 1 && [chart(runHistory, events), legend([["gvt", "GVT"], ["stable", "stable line"], ["checkpoint", `${runHistory.lines} checkpoints`]])],
    events.length ? some(events.toReversed(), 200, list => h("div", { class: "events" }, table(["At", "Event", "Of", ""], list.map(row)))) : note("This node has seen nothing of note since it started."));
}
