// The Node listener under load: node logger.mjs ADDRESS KEY TRUST. It writes what `hushwire collect` does, in short.
import { Identity, listen, Trust } from "hushwire";

const [address, key, trust] = process.argv.slice(2);
const listener = await listen(address, { identity: Identity.load(key), trust: Trust.file(trust) });
console.error(`listening on ${listener.address}`);
await listener.serve(async (conn) => {
  for await (const message of conn) console.log(JSON.stringify({ id: conn.messageId, text: String(message) }));
});
