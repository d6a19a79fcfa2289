// The dialog that starts a run.
import { call } from "./api.js";
import { printable } from "./dom.js";

const element = id => document.getElementById(id);
const isScenario = file => /\.(ya?ml|json)$/i.test(file.name);

const base64 = blob => new Promise((resolve, reject) => {
  const reader = new FileReader();
  reader.onload = () => resolve(reader.result.slice(reader.result.indexOf(",") + 1));
  reader.onerror = () => reject(reader.error);
  reader.readAsDataURL(new Blob([blob]));
});

// chosen prefers YAML, since a scenario's data may be JSON.
function chosen() {
  const files = [...element("files").files], scenario = files.find(f => /\.ya?ml$/i.test(f.name)) ?? files.find(isScenario);
  return { scenario, others: files.filter(f => f !== scenario) };
}

async function decode(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  return new TextDecoder({ 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8", { fatal: true }).decode(bytes);
}

async function submit() {
  const { scenario, others } = chosen(), text = element("scenario").value, files = Object.create(null);
  for (const file of others) {
    // A browser does not tell a file's folder, so it goes under each path in the text that ends with its name.
    const paths = text.split(/[\s"',:[\]{}]+/).filter(word => word.endsWith(`/${file.name}`)), content = await base64(file);
    for (const path of paths.length ? paths : [file.name]) files[path] = content;
  }
  const body = { file: scenario?.name ?? "scenario.yaml", text: await base64(text), files, sync: element("sync").value, clone: element("clone").value };
  return (await call("POST", "/v1/runs", body)).run;
}

export function openStart(started) {
  const report = error => (element("mistake").textContent = error ? error.message.split("\n").map(printable).join("\n") : "");
  element("files").onchange = async () => {
    const { scenario } = chosen();
    report();
    if (scenario) await decode(scenario).then(text => (element("scenario").value = text), () => report(new Error(`${scenario.name} is not Unicode text; save it as UTF-8`)));
  };
  element("cancel").onclick = () => element("start").close();
  element("submit").onclick = async () => {
    report();
    element("submit").disabled = true;
    await submit().then(run => (element("start").close(), started(run)), report);
    element("submit").disabled = false;
  };
  element("start").showModal();
}
