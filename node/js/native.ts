// Loads the addon. A call that would have to wait gives `undefined` or false, and a clean end is `null`. Arguments are
// checked before they get here.

import { existsSync } from "node:fs";
import { join } from "node:path";
import type * as declared from "./addon.js";
import type { Identity, Options, Trust } from "./addon.js";
import { platformName } from "./platform.js";

export type * from "./addon.js";

export type ClientSettings = [identity: Identity | undefined, trust: Trust, options: Options];
export type ServerSettings = [identity: Identity, trust: Trust, options: Options];

type Addon = typeof declared;

function load(): Addon {
  const platform = platformName();
  const inside = join(__dirname, `hushwire.${platform}.node`);
  try {
    return require(existsSync(inside) ? inside : `hushwire-${platform}`);
  } catch (cause) {
    const remedy = `install the package hushwire-${platform}, or install Hushwire from its git URL to build one`;
    throw new Error(`Hushwire has no addon that loads on ${platform}; ${remedy}`, { cause });
  }
}

export const addon: Addon = load();
