import { card, h, note, pill, some, table } from "./dom.js";
import { number } from "./format.js";
import { hasEnded } from "./pool.js";

export function replicasView(run) {
  const federates = Map.groupBy(run.federates.filter(f => f.replica_of), f => f.replica_of);
  if (!federates.size) return null;
  const faults = new Map((run.faulty_replicas ?? []).map(f => [f.name, f]));
  const standing = f => (f.retired ? "retired" : !f.node ? "absent" : !hasEnded(run) && f.next === undefined ? "joining" : faults.has(f.name) ? "restarted" : "agrees");
  const votes = ([name, replicas]) => replicas.map((f, i) => {
    const fault = faults.get(f.name), voting = replicas.filter(r => ["agrees", "restarted"].includes(standing(r))).length;
    return [i === 0 && name, i === 0 && `${voting} of ${replicas.length}; ${f.quorum} must agree`, f.name, f.node || "–", pill(standing(f)), f.node ? number(f.time) : "–", fault && `${fault.faults} (${fault.fault})`];
  });
  const dissent = f => h("div", { class: "dissent" }, h("b", {}, `${f.name} on ${f.node}: ${f.fault}`),
    [["at", f.event], ["it", f.value], ["the others", f.agreed]].map(([who, what]) => what && note(`${who}: `, h("code", {}, what))));
  return card("replicas", "Replica votes",
    some([...federates].flatMap(votes), 200, rows => table(["Federate", "Voting", "Replica", "Node", "Vote", "Time", "Faults"], rows)),
    some([...faults.values()], 20, list => list.map(dissent)));
}
