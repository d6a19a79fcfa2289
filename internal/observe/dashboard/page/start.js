// The dialog that starts a run. It sends what it shows, and nothing else.
import { call } from "./api.js";
import { h, printable } from "./dom.js";
import { base64, content, decode, match, named, scenarioAmong } from "./files.js";
import { number } from "./format.js";

const element = id => document.getElementById(id);
const unnamed = "scenario.yaml";

// The name of the file whose text is shown, and the other files that have been chosen.
let name, single, folder;
let working = 0, queue = Promise.resolve();

const report = error => (element("mistake").textContent = error ? error.message.split("\n").map(printable).join("\n") : "");

// step does one thing after another, and allows no start meanwhile.
function step(work) {
  working++;
  element("submit").disabled = true;
  queue = queue.then(work).catch(report).finally(() => (element("submit").disabled = --working > 0));
}

// list shows the files that would go with a text, and returns them.
async function list(text = element("scenario").value) {
  const matches = match(await named(name, text), single, folder);
  const unused = single.filter(file => !matches.some(m => m.file === file));
  element("attached").replaceChildren(
    h("li", {}, h("code", {}, name), ": the text above"),
    ...matches.map(({ path, file, problem }) => h("li", { class: problem && "warning" }, h("code", {}, path), ": ",
      problem ?? `${file.webkitRelativePath || file.name}, ${number(file.size)} bytes`)),
    ...unused.map(file => h("li", { class: "note" }, `${file.name} is not sent`)));
  return matches;
}

// relist leaves a node that does not answer for Start to report.
const relist = () => (queue = queue.then(() => list()).catch(() => {}));

async function choose(files) {
  const editor = element("scenario");
  try {
    const scenario = await scenarioAmong(files, await named(name, editor.value).catch(() => []));
    if (scenario) [editor.value, name] = [await decode(scenario), scenario.name];
    single = files.filter(file => file !== scenario);
  } catch (error) {
    [editor.value, name, single] = ["", unnamed, []]; // so that the old text is not taken for the file's
    throw error;
  }
}

async function submit(text, sync, clone) {
  if (!text.trim()) throw new Error("There is no scenario; write one, or choose its file.");
  const files = Object.create(null);
  for (const { path, file, problem } of await list(text)) {
    if (problem) throw new Error(`${path}: ${problem}`);
    files[path] = await content(file);
  }
  return (await call("POST", "/v1/runs", { file: name, text: await base64(new Blob([text])), files, sync, clone })).run;
}

// onFiles empties the input, since a browser reports no change when the same file is chosen again.
function onFiles(id, take) {
  element(id).onchange = ({ target }) => {
    const files = [...target.files];
    target.value = "";
    report();
    if (files.length) step(() => take(files));
    relist();
  };
}

// openStart keeps only the text from the last time, which is there to be seen.
export function openStart(started) {
  element("sync").value = element("clone").value = "";
  report();
  queue = queue.then(() => ([name, single, folder] = [unnamed, [], []]));
  relist();
  onFiles("files", choose);
  onFiles("folder", files => (folder = files));
  let typing;
  element("scenario").oninput = () => {
    clearTimeout(typing);
    typing = setTimeout(relist, 300);
  };
  element("cancel").onclick = () => element("start").close();
  element("submit").onclick = () => {
    const shown = ["scenario", "sync", "clone"].map(id => element(id).value);
    report();
    step(async () => {
      const run = await submit(...shown);
      element("start").close();
      started(run);
    });
  };
  element("start").showModal();
}
