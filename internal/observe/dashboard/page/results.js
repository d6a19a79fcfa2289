import { dots, extent, legend, line, plot } from "./charts.js";
import { card, h, note, table } from "./dom.js";
import { cell, fields, isNumber, names, number } from "./format.js";

const colours = 8, shownRows = 8;

// prepare flattens the records once, however often they are drawn.
export function prepare({ summary, records }) {
  const data = records.map(r => fields(r.data)), columns = names(data);
  return { summary, records, data, columns, numeric: columns.slice(0, 256).filter(name => data.some(d => isNumber(d.get(name)))) };
}

function chart({ records, data }, field) {
  const points = records.map((record, i) => ({ record, xy: [record.time, data[i].get(field)] })).filter(p => isNumber(p.xy[1]));
  const by = (...keys) => Map.groupBy(points, p => keys.map(key => key(p.record)).filter(part => part !== undefined).join(" "));
  const scenario = r => r.scenario, federate = r => r.federate;
  // A series of one entity is a line. Where there are too many for colours, they are dots.
  const entities = new Set(points.map(p => p.record.entity)).size;
  const single = by(scenario, federate, r => (entities > 1 ? `entity ${r.entity}` : undefined));
  const groups = [...[single, by(scenario, federate), by(scenario)].find(g => g.size <= colours) ?? by()];
  const axes = { label: `${field} over time`, width: 1000, height: 230, x: extent(points.map(p => p.xy[0])), y: extent(points.map(p => p.xy[1])) };
  const draw = (x, y) => groups.map(([, group], i) => {
    const xy = group.map(p => p.xy), joined = single.size <= colours;
    return [joined && line(`c${i}`, xy, x, y), (!joined || xy.length < 60) && dots(`c${i}`, xy, x, y)];
  });
  return [plot(axes, draw), groups.length > 1 && legend(groups.map(([name], i) => [`c${i}`, name]))];
}

function lastRecords({ records, data, columns }) {
  const fixed = ["scenario", "time", "federate", "entity"].filter(key => records[0][key] !== undefined), shown = columns.slice(0, 16), from = Math.max(0, records.length - shownRows);
  return table([...fixed, ...shown], records.slice(from).map((r, i) => [...fixed.map(key => cell(r[key])), ...shown.map(name => cell(data[from + i].get(name)))]));
}

export function resultsView(run, results, chosen, actions) {
  if (!results) return card("results", "Results", note("Reading…"));
  if (results.error) return card("results", "Results", h("p", { class: "warning" }, results.error));
  const { summary, records, numeric } = results, field = numeric.includes(chosen) ? chosen : numeric[0];
  const download = (format, name) => h("button", { id: format, disabled: actions.pending.has(format), onclick: () => actions.download(run, format) }, name);
  return card("results", "Results",
    h("div", { class: "row" },
      field !== undefined && h("label", {}, "Plot ", h("select", { id: "field", onchange: e => actions.plot(numeric[e.target.selectedIndex]) },
        numeric.map(name => h("option", { selected: name === field }, name)))),
      note(`${number(summary.records)} records`, summary.state === "done" && !summary.stopped_scenarios ? ["; digest ", h("code", { title: summary.digest }, summary.digest.slice(0, 16))] : " (incomplete)",
        records.length < summary.records && `; ${number(records.length)} drawn at random are shown`),
      h("span", { class: "last row" }, download("csv", "Download CSV"), download("jsonl", "Download JSON lines"))),
    field !== undefined && chart(results, field),
    records.length > 0 && lastRecords(results));
}
