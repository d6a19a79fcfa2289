import { h, svg } from "./dom.js";
import { clock, number, short } from "./format.js";

export const scale = ([low, high], from, to) => value => from + ((Number(value) / 2 - low / 2) / (high / 2 - low / 2)) * (to - from);

// extent is never empty, so that a scale can be made of it.
export function extent(values) {
  const numbers = values.map(Number), low = numbers.reduce((a, b) => Math.min(a, b), Infinity), high = numbers.reduce((a, b) => Math.max(a, b), -Infinity);
  if (!(low <= high)) return [0, 1];
  return low < high ? [low, high] : [low, low + Math.max(1, Math.abs(low) / 1000)];
}

function multiples([low, high], step) {
  const first = Math.ceil(low / step), count = Math.min(12, Math.floor(high / step) - first + 1);
  return Array.from({ length: count > 0 ? count : 0 }, (_, i) => (first + i) * step + 0);
}

// numbers and moments are the kinds of axis. Each gives round values with their labels.
export function numbers(range, count) {
  const least = range[1] / count - range[0] / count, unit = 10 ** Math.floor(Math.log10(least));
  const ticks = multiples(range, unit * [1, 2, 5, 10].find(m => unit * m >= least));
  const brief = ticks.some(t => Math.abs(t) >= 1e5) && ticks.every(t => Math.abs(t) < 1e15 && Number(t.toPrecision(3)) === t);
  return ticks.map(t => [t, brief ? short(t) : number(t)]);
}

export function moments(range, count) {
  const least = (range[1] - range[0]) / count / 1000;
  const step = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 10800, 21600].find(s => s >= least) ?? 86400 * Math.ceil(least / 86400);
  return multiples(range, step * 1000).map(t => [t, step < 86400 ? clock(t) : new Date(t).toLocaleDateString("en-CA")]);
}

// plot draws axes, and passes draw the scales. Below leaves room under the plot for lanes.
export function plot({ label, width = 640, height = 190, below = 0, x, y, across = numbers }, draw) {
  const left = 84, right = width - 28, top = 8, bottom = height - 22 - below;
  const sx = scale(x, left, right), sy = scale(y, bottom, top);
  return svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    svg("g", {}, numbers(y, 5).map(([v, text]) => [
      svg("line", { class: "grid", x1: left, x2: right, y1: sy(v), y2: sy(v) }),
      svg("text", { class: "end", x: left - 8, y: sy(v) + 4 }, text),
    ])),
    svg("g", {}, across(x, width / 110).map(([v, text]) => svg("text", { class: "middle", x: sx(v), y: height - 5 }, text))),
    draw(sx, sy, { left, right, top, bottom }));
}

const pairs = (points, sx, sy) => points.map(([x, y]) => [sx(x).toFixed(1), sy(y).toFixed(1)]);

export const line = (kind, points, sx, sy) => svg("polyline", { class: `line ${kind}`, points: pairs(points, sx, sy).join(" ") });

// dots is one path, since thousands of elements would make each update slow.
export const dots = (kind, points, sx, sy) => svg("path", { class: `dots ${kind}`, d: pairs(points, sx, sy).map(p => `M${p}h0`).join("") });

export const legend = entries => h("p", { class: "legend" }, entries.map(([kind, name]) => h("span", {}, h("i", { class: kind }), name)));
