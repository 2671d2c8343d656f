// Events, states and counters.

import type { ListenerStats, Stats } from "./counters.js";
import { camelCase } from "./errors.js";
import type * as native from "./native.js";

export type { EventKind, State } from "./kinds.js";
export { eventFrom, type HushwireEvent } from "./records.js";
export type { ListenerStats, Stats };

export function statsFrom<T extends Stats | ListenerStats = Stats>(counters: native.Counter[]): T {
  return Object.fromEntries(counters.map(({ name, value }) => [camelCase(name), value])) as unknown as T;
}
