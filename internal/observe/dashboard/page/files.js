// Which of the files that a user has chosen go with a scenario.
import { call } from "./api.js";

const maxScenario = 1 << 20;

export const base64 = blob => new Promise((resolve, reject) => {
  const reader = new FileReader();
  reader.onload = () => resolve(reader.result.slice(reader.result.indexOf(",") + 1));
  reader.onerror = () => reject(reader.error);
  reader.readAsDataURL(blob);
});

// content fails if the file has been edited since it was chosen; the browser sees to that.
export const content = file => base64(file).catch(() => Promise.reject(new Error(`${file.name} has changed, or cannot be read; choose it again`)));

// decode reads a file as the node does. A byte that cannot be decoded becomes U+FFFD, which the node refuses outside comments.
export async function decode(file) {
  if (file.size > 2 * maxScenario) throw new Error(`${file.name} is too large for a scenario`);
  const bytes = Uint8Array.from(atob(await content(file)), c => c.charCodeAt(0));
  const text = new TextDecoder({ 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8").decode(bytes);
  if (text.includes("\0")) throw new Error(`${file.name} holds a NUL byte, so it is UTF-32, UTF-16 without a byte-order mark, or not text; save it as UTF-8`);
  return text;
}

// named asks the node for the paths of the code and data in a scenario.
export const named = async (file, text) => (await call("POST", "/ui/needs", { file, text: await base64(new Blob([text])) })).paths;

const steps = path => path.split(/[/\\]/).filter((step, i) => step !== "." && (step !== "" || i === 0));
const lastStep = path => steps(path).at(-1);

// scenarioAmong returns the one file that is a scenario, or none if all are data of the text that is shown.
export async function scenarioAmong(files, shownPaths) {
  const candidates = files.filter(file => /\.(ya?ml|json)$/i.test(file.name)), data = new Set(shownPaths.map(lastStep));
  for (const file of candidates.length > 1 ? candidates : []) {
    for (const path of await decode(file).then(text => named(file.name, text)).catch(() => [])) data.add(lastStep(path));
  }
  const left = candidates.filter(file => !data.has(file.name)), yaml = left.filter(file => /\.ya?ml$/i.test(file.name));
  const [scenario, other] = yaml.length ? yaml : left;
  if (other) throw new Error(`${scenario.name} and ${other.name} could both be the scenario; choose one of them`);
  return scenario;
}

// match gives each path its file, or the reason why it has none. A browser does not tell the
// folder of a file that was chosen singly, so such a one counts only where its name leaves no doubt.
export function match(paths, single, folder) {
  return paths.map(path => {
    const name = lastStep(path), within = steps(path).join("/"), namesakes = single.filter(file => file.name === name);
    const doubtful = namesakes.length > 1 || paths.some(other => lastStep(other) === name && steps(other).join("/") !== within);
    const file = (!doubtful && namesakes[0]) || folder.find(f => f.webkitRelativePath.replace(/^[^/]*\//, "") === within);
    if (file) return { path, file };
    return { path, problem: doubtful ? `several files are called ${name}; choose the scenario's folder, or use p2pfed run` : "choose this file, or use p2pfed run" };
  });
}
