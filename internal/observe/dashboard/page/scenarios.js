import { card, h, note, pill, some, table } from "./dom.js";
import { cell, fields, names, number } from "./format.js";

// rows has one for each fork too, as p2pfed scenarios does.
function rows(tree, outcomes, columns) {
  let before = [];
  return tree.scenarios.flatMap((s, i) => {
    const path = s.choices.map(c => `${c.decision}=${c.choice}`), common = path.findIndex((step, depth) => step !== before[depth]);
    const forks = path.map((step, depth) => [[h("span", { class: "twig" }, "│ ".repeat(depth), "├ "), step], number(s.choices[depth].time)]).slice(Math.max(0, common));
    const [name, at] = forks.pop() ?? [s.scenario, "–"];
    before = path;
    const shared = s.federates.filter(f => f.scenarios > 1).map(f => f.federate).join(", ");
    return [...forks, [s.scenario === tree.best ? h("mark", { title: "the best" }, name) : name, at, h("span", { title: s.reason }, pill(s.state)),
      number(s.time), number(s.events), shared || "–", ...columns.map(column => cell(outcomes[i].get(column)))]];
  });
}

export function scenariosView(tree) {
  const several = new Set(tree.scenarios.flatMap(s => Object.keys(s.outcome))).size > 1;
  const outcomes = tree.scenarios.map(s => {
    const values = new Map(s.objective === undefined ? [] : [["objective", s.objective]]);
    for (const [federate, data] of Object.entries(s.outcome)) fields(data, several ? federate : "", values);
    return values;
  });
  const columns = names(outcomes).slice(0, 16), saved = 100 - (100 * Number(tree.events_committed)) / Number(tree.events_separate);
  return card("scenarios", "Scenario tree",
    note(`${number(tree.scenarios.length)} in ${tree.mode} cloning. `, tree.events_separate > 0 && `${saved.toFixed(1)}% of the work of separate runs is saved. `,
      tree.best && `The best is ${tree.best}.`),
    some(rows(tree, outcomes, columns), 500, list => h("div", { class: "long" }, table(["Choice", "At", "State", "Time", "Events", "Shares", ...columns], list))));
}
