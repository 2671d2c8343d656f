// An operator lets a new device write, and tells the logger, which it dials by name.

import { Identity, Team } from "hushwire";

const team = Team.open("home.team", Identity.load("operator.key"));
team.add("attic", Identity.loadOrCreate("attic.key").publicKey);
team.grant("attic", "celsius", "write");
for (const entry of await team.sync("logger")) console.log(String(entry)); // The commands that lose, if any
