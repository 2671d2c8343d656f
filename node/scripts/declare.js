// Prints js/addon.ts, from the declarations that napi-derive writes while it compiles `src`.

const { execFileSync } = require("node:child_process");
const { mkdtempSync, readFileSync, rmSync } = require("node:fs");
const { tmpdir } = require("node:os");
const { join } = require("node:path");

// The folder is new, so cargo compiles the crate again even if nothing has changed.
const folder = mkdtempSync(join(tmpdir(), "hushwire-"));
const env = { ...process.env, NAPI_TYPE_DEF_TMP_FOLDER: folder };
process.on("exit", () => rmSync(folder, { recursive: true }));
execFileSync("cargo", ["check", "--quiet", "--package", "hushwire-node"], { env, stdio: "inherit" });
const lines = readFileSync(join(folder, "hushwire-node"), "utf8").trim().split("\n");
const items = lines.map((line) => JSON.parse(line));

/** napi calls every argument of bytes a `Buffer`, though it takes any view. */
function withViews(signatures) {
  return signatures.replace(/\(.*\):/g, (parameters) => parameters.replaceAll("Buffer", "Bytes"));
}

console.log(`// Generated from node/src. Edit that, and run \`make generate\`.

export type Bytes = ArrayBufferView;
type Polled<T> = T | undefined;
`);
for (const { kind, name, js_doc: comment, def } of items) {
  if (kind === "fn") console.log(`${comment}export declare ${withViews(def)}\n`);
  if (kind === "interface") console.log(`${comment}export interface ${name} {\n${def}\n}\n`);
  if (kind === "struct") {
    const methods = items.filter((item) => item.kind === "impl" && item.name === name).map((item) => item.def);
    console.log(`${comment}export declare class ${name} {\n${withViews(methods.join("\n"))}\n}\n`);
  }
}
