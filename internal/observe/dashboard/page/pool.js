import { card, h, note, pill, some, table } from "./dom.js";
import { number, sentence } from "./format.js";

export const hasEnded = run => run.state === "done" || run.state === "failed";

// placement lists the federates on each node.
function placement({ runs, federations }) {
  const hosted = new Map();
  const place = (federate, of) => hosted.set(federate.node, [...(hosted.get(federate.node) ?? []), { name: federate.name, of }]);
  runs.filter(run => !hasEnded(run)).forEach(run => run.federates.forEach(f => place(f, run.run)));
  const ids = new Set(runs.map(run => run.run)), ofRun = f => ids.has(f.name.slice(f.name.lastIndexOf("@") + 1)); // which is placed already
  federations.forEach(x => x.federates.filter(f => !ofRun(f)).forEach(f => place(f, x.name)));
  return hosted;
}

export function poolView(status, selected, actions) {
  const hosted = placement(status);
  const view = node => {
    const live = node.state === "up" || node.state === "full", busy = actions.pending.has(node.id);
    const facts = [node.leader ? "leader" : node.voter && "voter", node.role, node.cores && `${node.cores} cores`];
    const chip = f => h("span", { class: f.of === selected ? "chip selected" : "chip", title: `in ${f.of}` }, f.name);
    return h("div", { class: "node", "data-node": node.name, "data-state": node.state },
      h("div", { class: "row" }, h("b", {}, node.name), pill(node.state),
        live && h("button", { class: "last", disabled: busy, onclick: () => actions.drain(node) }, busy ? "Moving…" : node.drained ? "Undrain" : "Drain")),
      note(facts.filter(Boolean).join(" · ")),
      h("div", { class: "chips" }, some(hosted.get(node.name) ?? [], 24, list => list.map(chip))),
      (node.reason || (live && node.closed)) && h("p", { class: "warning" }, node.reason || `Takes no work: ${node.closed}.`));
  };
  return card("pool", "Pool", h("div", { class: "nodes" }, status.nodes.toSorted((a, b) => a.name.localeCompare(b.name, "en", { numeric: true })).map(view)));
}

export function runsView(runs, selected, actions) {
  const view = run => h("button", { class: "run", "data-run": run.run, "aria-current": run.run === selected && "true", onclick: () => actions.select(run.run) },
    h("span", { class: "row" }, h("b", {}, run.name), h("span", { class: "note" }, run.run), h("span", { class: "last" }, pill(run.state))),
    h("progress", { max: 1, value: Number(run.gvt) / Number(run.until) || 0, "aria-label": "progress" }));
  return card("runs", "Runs", runs.length ? some(runs.toReversed(), 200, list => h("div", { class: "runs" }, list.map(view))) : note("There are none yet."));
}

export function federationView(x) {
  const state = f => (f.lost ? "lost" : f.advancing ? "advancing" : "granted"), time = t => (t === undefined ? "–" : number(t));
  const row = f => [f.name === x.held_by ? h("mark", {}, f.name) : f.name, f.node || "–", pill(state(f)), f.regulating ? "yes" : "no", f.constrained ? "yes" : "no", time(f.time), time(f.lookahead)];
  return card("", `Federation ${x.name}`,
    x.reason && h("p", { class: "holdup held" }, sentence(x.reason)),
    some(x.federates, 200, list => table(["Federate", "Node", "State", "Regulating", "Constrained", "Time", "Lookahead"], list.map(row))));
}
