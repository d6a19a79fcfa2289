// The node's HTTP port. The token lives in this tab's storage: a cookie would be sent to every port of the machine.

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

// enter takes the token, or a ticket for it, from the link that p2pfed ui gives.
export async function enter() {
  const given = new URLSearchParams(location.hash.slice(1));
  if (!given.has("token") && !given.has("ticket")) return;
  history.replaceState(null, "", location.pathname + location.search);
  sessionStorage.token = given.get("token") ?? (await call("POST", "/ui/entry", { ticket: given.get("ticket") })).token;
}

export async function request(method, path, body, signal) {
  const headers = { Authorization: `Bearer ${sessionStorage.token ?? ""}` };
  const reply = await fetch(path, { method, headers, body: body && JSON.stringify(body), signal });
  if (!reply.ok) throw new Refusal(reply.status, (await reply.json().catch(() => ({}))).error ?? reply.statusText);
  return reply;
}

// exact keeps the digits of a 64-bit integer, in the browsers that give them.
const exact = (_, value, context) => (Number.isInteger(value) && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source) ? BigInt(context.source) : value);

export const call = async (...args) => JSON.parse(await (await request(...args)).text(), exact);
