// What each tab shows, and what can be done there.

import { MESSAGE, TIME, field, go, identifier, number, state, toned, when, word, words } from "./cells.js";
import { atOnce, cancelOrder, confirmed, killSwitch, listSeries, recordViolation, sanction, setLimit, setNumbers, unlock } from "./dialogs.js";
import { find, historyOf, trades } from "./trades.js";

/** @import { Row } from "./api.js" */
/** @import { Cell, Column, Panel } from "./table.js" */

/** A view is given the parts of the address after its name. @typedef {(...parts: string[]) => (Panel | "")[]} View */

const part = encodeURIComponent;

/** @type {View} */
const sessions = (chosen = "") => [
  chosen && {
    title: `Messages of ${chosen}`,
    path: `/sessions/${part(chosen)}/messages`,
    source: "messages",
    tools: [go("Close", "sessions")],
    columns: [TIME, ...MESSAGE],
  },
  {
    title: "Sessions",
    path: "/sessions",
    source: "whole",
    key: (row) => `${row.id} ${row.participant}`,
    isChosen: (row) => row.id === chosen,
    columns: [
      field("Session", "id"),
      state("State", "state"),
      field("Firm", "participant"),
      word("Role", "role"),
      field("FIX", "fix"),
      field("Dialect", "dialect"),
      number("Next in", "next_in"),
      number("Next out", "next_out"),
      number("In/s", "in_per_second"),
      number("Out/s", "out_per_second"),
      number("Open", "open_orders"),
      field("From", "peer"),
      ["Last disconnect", (row) => `${words(row.last_disconnect)} ${when(row.disconnected_at)}`, "wide"],
    ],
    actions: ({ id, peer, state }) => [
      go("Messages", "sessions", id),
      peer !== null && confirmed("Disconnect", "moc", `This logs ${id} out, and cancels its Session Orders and quotes.`, ["POST", `/sessions/${part(id)}/disconnect`]),
      state === "disconnected" && setNumbers(id),
    ],
  },
];

/** @type {Pick<Panel, "key" | "columns" | "actions">} */
const ORDERS = {
  key: (row) => row.order_id,
  columns: [
    field("ClOrdID", "client_id"),
    field("Session", "session"),
    field("Kind", "kind"),
    field("Side", "side"),
    number("Size", "quantity"),
    number("Filled", "filled"),
    number("Price", "price"),
    field("Series", "series"),
    word("In force", "time_in_force"),
    word("Account type", "account_type"),
    field("Account", "account"),
    ["Where", (row) => (row.pending_cancel ? toned(`${words(row.place)}, pending cancel`, "warn") : words(row.place)), "wide"],
  ],
  actions: (row) => [go("History", "history", "order", row.order_id), cancelOrder(row.order_id, `${row.side} ${row.series} at ${row.price}`)],
};

/** @param {string} heading @param {string} name @param {string} [style] @returns {Column} */
const use = (heading, name, style) => [heading, (row) => (row.limit?.[name] ? { used: row.used[name], most: row.limit[name] } : ""), style];

/** @type {Panel} */
const ACTIVITY = {
  title: "Activity limits",
  path: "/activity",
  source: "whole",
  whenEmpty: "No firm has one.",
  key: (row) => `${row.participant} ${row.scope} ${row.class}`,
  tools: [setLimit()],
  columns: [
    field("Firm", "participant"),
    ["Counts", (row) => (row.scope === "firm" ? "the whole firm" : (row.class ?? "each class"))],
    ["State", (row) => (row.locked_out ? toned("locked out", "bad") : row.tripped ? toned("tripped", "bad") : toned("trading", "good"))],
    ["Window", (row) => `${row.limit ? `${row.limit.window_ms.toLocaleString("en-US")} ms` : "no limit"}${row.changed_today ? ", for today" : ""}`],
    use("Trades", "trades"),
    use("Contracts", "contracts"),
    use("Premium ($)", "notional"),
    use("Net contracts", "net_contracts"),
    use("Class trips", "trips", "wide"),
  ],
  actions: (row) => [
    setLimit(row),
    row.tripped && confirmed("Reset", "moc", `${row.participant} will be able to trade in ${row.class} again.`, ["POST", `/participants/${part(row.participant)}/reset-activity`, { class: row.class }]),
  ],
};

/** @type {View} */
const firms = (chosen = "") => [
  chosen && { ...ORDERS, title: `Open orders of ${chosen}`, path: `/participants/${part(chosen)}/orders`, tools: [go("Close", "firms")] },
  {
    title: "Firms",
    path: "/participants",
    source: "whole",
    style: "short",
    key: (row) => row.id,
    isChosen: (row) => row.id === chosen,
    columns: [
      field("Firm", "id"),
      ["Standing", (row) => (row.locked_out ? toned("locked out", "bad") : row.disabled ? toned("disabled", "warn") : toned("trading", "good"))],
      number("Open orders", "open_orders"),
      number("Quote sides", "quote_sides"),
      ["On the floor", (row) => [row.floor_broker && "broker", row.floor_market_maker && "market maker"].filter(Boolean).join(", ")],
      ["Locked by", (row) => (row.locked_out ? `${row.locked_by}, at ${when(row.locked_since)}` : ""), "wide"],
    ],
    actions: ({ id, locked_out }) => [killSwitch(id), go("Orders", "firms", id), locked_out && { ...unlock(id), tone: "primary" }],
  },
  ACTIVITY,
  {
    title: "Trips",
    path: "/audit",
    query: { action: "activity_trip" },
    key: (row) => row.number,
    columns: [TIME, field("What happened", "message", "wide")],
  },
];

/** @param {Row} row @returns {Cell} */
function responseClock({ response_millis_left: left }) {
  if (left === null) return "";
  return left > 0 ? toned(`${Math.ceil(left / 1000)} s left`, "warn") : toned("elapsed", "good");
}

/** @type {View} */
const floor = () => [
  {
    title: "The crowd and FLEX letters",
    path: "/participants",
    source: "whole",
    style: "short third",
    only: (row) => row.floor_broker || row.floor_market_maker || row.flex_letter,
    key: (row) => row.id,
    columns: [
      field("Firm", "id"),
      ["Crowd", (row) => (row.floor_market_maker ? (row.in_crowd ? toned("present", "good") : toned("absent", "faint")) : "")],
      ["Letter", (row) => (row.flex_letter ? "on file" : toned("none", "faint")), "rest"],
    ],
    actions: ({ id, floor_market_maker, in_crowd, flex_letter }) => [
      floor_market_maker && atOnce(in_crowd ? "Mark absent" : "Mark present", "official", ["PUT", `/participants/${part(id)}/crowd`, { present: !in_crowd }]),
      confirmed(flex_letter ? "Revoke letter" : "File letter", "moc", `${id} will ${flex_letter ? "no longer " : ""}be able to trade FLEX.`, [
        "PUT",
        `/participants/${part(id)}/flex-letter`,
        { on_file: !flex_letter },
      ]),
    ],
  },
  {
    title: "Announcements",
    path: "/announcements",
    style: "short two-thirds",
    key: (row) => row.number,
    columns: [
      field("ID", "id"),
      TIME,
      field("Broker", "participant"),
      field("Side", "side"),
      number("Size", "quantity"),
      number("Crossed", "crossed"),
      ["Response", responseClock],
      field("Certified by", "certified_by"),
      ["Instrument", (row) => `${row.flex ? "FLEX " : ""}${row.instrument}`, "wide"],
    ],
    actions: (row) => [!row.certified_by && atOnce("Certify", "official", ["POST", `/announcements/${row.number}/certify`])],
  },
  {
    title: "Crosses and allocations",
    path: "/crosses",
    style: "short",
    key: (row) => row.number,
    columns: [
      field("ID", "id"),
      TIME,
      field("Broker", "participant"),
      field("Kind", "kind"),
      field("Side", "side"),
      number("Size", "quantity"),
      number("Price", "price"),
      state("Status", "status"),
      ["Allocation", (row) => row.allocation?.map((/** @type {Row} */ share) => `${share.participant} ${share.quantity}`).join(", ")],
      field("Recorded by", "recorded_by"),
      field("Instrument", "instrument", "wide"),
    ],
    actions: (row) => [
      go("History", "history", "cross", row.number),
      row.allocation !== null && !row.recorded_by && atOnce("Record", "official", ["POST", `/crosses/${row.number}/record-allocation`]),
      row.recorded_by !== null && confirmed("Reopen", "official", `${row.participant} will be able to replace or cancel this allocation.`, ["POST", `/crosses/${row.number}/reopen-allocation`]),
    ],
  },
  {
    title: "Violations",
    path: "/violations",
    tools: [recordViolation],
    columns: [
      field("Firm", "participant"),
      field("Date", "date"),
      word("Kind", "kind"),
      number("In 24 months", "occurrence"),
      ["Sanction", sanction],
      field("Recorded by", "recorded_by"),
      field("Note", "note", "wide"),
    ],
  },
];

/** @type {View} */
const market = (chosen = "", expiry = "", strike, type) => [
  expiry && {
    ...ORDERS,
    title: `Resting in ${chosen} ${expiry} ${strike} ${type}`,
    path: "/book",
    query: { class: chosen, expiry, strike, type },
    columns: ORDERS.columns.filter(([heading]) => heading !== "Series").toSpliced(1, 0, field("Firm", "participant")),
    tools: [go("Close", "market", chosen)],
  },
  chosen && {
    title: `Series of ${chosen}`,
    path: "/series",
    query: { class: chosen },
    style: "short",
    isChosen: (row) => row.expiry === expiry && row.strike === strike && row.type === type,
    tools: [go("Close", "market")],
    columns: [["Series", (row) => `${row.expiry} ${row.strike} ${row.type}`], ["", () => "", "rest"]],
    actions: (row) => [go("Resting orders", "market", chosen, row.expiry, row.strike, row.type)],
  },
  {
    title: "Underlyings",
    path: "/underlyings",
    style: "short",
    key: (row) => row.symbol,
    columns: [field("Underlying", "symbol"), ["State", (row) => (row.halted ? toned("halted", "bad") : toned("trading", "good")), "rest"]],
    actions: ({ symbol, halted, classes }) => [
      confirmed(halted ? "Resume" : "Halt", "official", halted ? `Orders, quotes and crosses on ${symbol} will be taken again.` : `Quotes on ${symbol} will be cancelled, and new orders, quotes and crosses refused.`, [
        "PUT",
        `/underlyings/${part(symbol)}/halt`,
        { halted: !halted },
      ]),
      ...classes.map((/** @type {string} */ name) => go(`${name} series`, "market", name)),
    ],
  },
  {
    title: "Listed by operators",
    path: "/listings",
    key: (row) => row.series,
    tools: [listSeries],
    columns: [field("Series", "series"), field("Listed on", "listed_on", "rest")],
  },
  {
    title: "Position report",
    path: "/position-report",
    columns: [
      field("Firm", "participant"),
      field("Account", "account"),
      word("Account type", "account_type"),
      field("Underlying", "underlying"),
      field("Side", "side"),
      number("Limit", "limit"),
      number("Toward the limit", "toward_limit"),
      number("With all FLEX", "total"),
      ["Finding", (row) => toned([row.over_limit && "over the limit", row.must_report && "must be reported"].filter(Boolean).join(", "), "bad"), "wide"],
    ],
  },
];

/** @type {View} */
const audit = () => [
  {
    title: "Operators' actions",
    path: "/audit",
    key: (row) => row.number,
    columns: [
      identifier("No.", "number"),
      TIME,
      field("Operator", "operator"),
      word("Action", "action"),
      ["What happened", (row) => toned(row.message, row.details.missed ? "bad" : ""), "wide"],
      ["Details", (row) => Object.entries(row.details).map(([name, value]) => /** @type {[string, string]} */ ([name, typeof value === "string" ? value : JSON.stringify(value)])), "wrapped"],
    ],
  },
];

/** @type {Record<string, View>} */
export const TABS = { sessions, firms, floor, market, audit, trades };

/** @type {Record<string, View>} */
export const VIEWS = { ...TABS, find, history: historyOf };
