// The tabs, and the other views that an address can name.

import { TIME, field, identifier, toned, word } from "./cells.js";
import { find, historyOf } from "./find.js";
import { firms } from "./firms.js";
import { floor } from "./floor.js";
import { market } from "./market.js";
import { sessions } from "./sessions.js";
import { list } from "./sources.js";
import { trades } from "./trades.js";

/** @import { Row } from "./api.js" */
/** @import { Panel } from "./table.js" */

/** A view is given the parts of the address after its name. @typedef {(...parts: string[]) => (Panel | "")[]} View */

/** What an entry's summary leaves out. @param {Row} entry */
function details({ details: { note = "", changes = [] } }) {
  return note || changes.map((/** @type {Row} */ it) => `${it.setting}: from ${it.before ?? "nothing"} to ${it.after ?? "nothing"}`).join("; ");
}

/** @type {View} */
const audit = () => [
  {
    title: "Operators' actions",
    source: list("/audit"),
    key: (row) => row.number,
    columns: [
      identifier("No.", "number"),
      TIME,
      field("Operator", "operator"),
      word("Action", "action"),
      ["What happened", (row) => toned(row.summary, row.details.missed ? "bad" : row.unconfirmed ? "warn" : ""), "wide"],
      ["Details", details, "wide"],
    ],
  },
];

/** @param {string} role @returns {Record<string, View>} */
export const tabsFor = (role) => (role === "firm" ? { sessions, firms, trades } : { sessions, firms, floor, market, audit, trades });

/** @type {Record<string, View>} */
export const OTHER_VIEWS = { find, history: historyOf };
