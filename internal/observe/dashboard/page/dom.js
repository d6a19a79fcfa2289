// Views return elements, and patch brings the page into line with them. Strings only ever become text.

const unprintable = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;

// printable spells out control characters, as the command line does.
export const printable = text => String(text).replace(unprintable, c => "\\u" + c.charCodeAt(0).toString(16).padStart(4, "0"));

const absent = value => value === undefined || value === null || value === false || value === "";

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) {
      (element.handlers ??= {})[name] = element[name] = value;
    } else if (!absent(value) || name === "value") {
      element.setAttribute(name, value === true ? "" : value);
    }
  }
  for (const child of children.flat(Infinity)) {
    if (!absent(child)) element.append(child instanceof Node ? child : printable(child));
  }
  return element;
}

export const h = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) => fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// patch keeps what has not changed, so that focus, selection and open menus outlive an update.
export function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id) return old.replaceWith(fresh);
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  for (const name in { ...old.handlers, ...fresh.handlers }) old[name] = fresh.handlers?.[name];
  old.handlers = fresh.handlers;
  const was = [...old.childNodes], now = [...fresh.childNodes];
  now.forEach((child, i) => (was[i] ? patch(was[i], child) : old.append(child)));
  was.slice(now.length).forEach(child => child.remove());
}

export const card = (id, title, ...children) => h("section", { id, class: "card" }, h("h2", {}, title), children);
export const note = (...children) => h("p", { class: "note" }, children);
export const pill = state => h("span", { class: "pill", "data-state": state }, state);

export const table = (header, rows) => h("div", { class: "scroll" }, h("table", {},
  h("thead", {}, h("tr", {}, header.map(name => h("th", {}, name)))),
  h("tbody", {}, rows.map(row => h("tr", {}, row.map(cell => h("td", {}, cell)))))));

// some shows the first of a list that may be long.
export const some = (list, most, view) => [view(list.slice(0, most)), list.length > most && note(`${(list.length - most).toLocaleString("en")} more are not shown.`)];
