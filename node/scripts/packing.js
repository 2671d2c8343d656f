// What the packing scripts share.

const { execSync } = require("node:child_process");
const { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } = require("node:fs");
const { tmpdir } = require("node:os");
const { join } = require("node:path");

const ROOT = join(__dirname, "..", "..");

/** The platforms that get a package of their own, with the fields by which npm picks one. */
const PLATFORMS = {
  "linux-x64-gnu": { os: ["linux"], cpu: ["x64"], libc: ["glibc"] },
  "linux-arm64-gnu": { os: ["linux"], cpu: ["arm64"], libc: ["glibc"] },
  "linux-arm-gnueabihf": { os: ["linux"], cpu: ["arm"], libc: ["glibc"] },
  "darwin-x64": { os: ["darwin"], cpu: ["x64"] },
  "darwin-arm64": { os: ["darwin"], cpu: ["arm64"] },
  "win32-x64-msvc": { os: ["win32"], cpu: ["x64"] },
};

/** The root manifest, without what only a build from source needs. */
function manifest() {
  const { scripts: _scripts, devDependencies: _devDependencies, ...rest } = require(join(ROOT, "package.json"));
  return rest;
}

/** Packs a package into the folder `destination`, and prints its path. `fill` puts its files in a new folder. */
function pack(manifest, destination, fill) {
  const stage = mkdtempSync(join(tmpdir(), "hushwire-pack-"));
  try {
    writeFileSync(join(stage, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
    for (const name of ["LICENSE-APACHE", "LICENSE-MIT"]) cpSync(join(ROOT, name), join(stage, name));
    fill(stage);
    // On Windows only a shell can start npm.
    execSync("npm pack --loglevel=error", { cwd: stage, stdio: ["ignore", "ignore", "inherit"] });
    const name = `${manifest.name}-${manifest.version}.tgz`;
    mkdirSync(destination, { recursive: true });
    cpSync(join(stage, name), join(destination, name));
    console.log(join(destination, name));
  } finally {
    rmSync(stage, { recursive: true });
  }
}

function usage(text) {
  console.error(`Usage: ${text}`);
  process.exit(2);
}

module.exports = { PLATFORMS, ROOT, manifest, pack, usage };
