// Numbers and records, as people read them.

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const plain = new Intl.NumberFormat("en", { maximumSignificantDigits: 7 });

export const short = n => compact.format(n);
export const clock = at => new Date(at).toLocaleTimeString("en-GB");
export const sentence = text => text.charAt(0).toUpperCase() + text.slice(1) + ".";

export function number(n) {
  if (typeof n === "bigint" || Number.isSafeInteger(n)) return n.toLocaleString("en");
  return Math.abs(n) >= 1e15 || Math.abs(n) < 1e-4 ? n.toExponential(4) : plain.format(n);
}

export const isNumber = value => typeof value === "number" || typeof value === "bigint";
export const cell = value => (value === undefined ? "" : isNumber(value) ? number(value) : String(value).slice(0, 200));

// fields joins nested keys with dots, as a table of results does. It is a Map, since a key may be any text.
export function fields(value, name = "", into = new Map()) {
  if (Array.isArray(value)) return into.set(name || "data", JSON.stringify(value, (_, v) => (typeof v === "bigint" ? String(v) : v)));
  if (value === null || typeof value !== "object") return into.set(name || "data", value ?? "");
  for (const [key, inner] of Object.entries(value)) fields(inner, name ? `${name}.${key}` : key, into);
  return into;
}

export const names = rows => [...new Set(rows.flatMap(row => [...row.keys()]))];
