// The Trades tab, and what the search box finds.

import { MESSAGE, TIME, field, go, identifier, number, state, word } from "./cells.js";
import { adjust, bust, cancelOrder } from "./dialogs.js";

/** @import { Row } from "./api.js" */
/** @import { Panel } from "./table.js" */

/** @param {string} title @param {Row} query @returns {Panel} */
const history = (title, query) => ({ title, path: "/history", query, source: "history", columns: [TIME, field("Who", "who"), ...MESSAGE] });

/** @param {Row} trade @param {string} side */
function holders(trade, side) {
  const shares = /** @type {Row[]} */ (trade.shares).filter((share) => share.side === side);
  return shares.map((share) => (shares.length > 1 ? `${share.participant} ${share.quantity}` : share.participant)).join(", ");
}

/** @param {string} title @param {Row} query @returns {Panel} */
const list = (title, query) => ({
  title,
  path: "/trades",
  query,
  key: (row) => row.id,
  columns: [
    identifier("Trade", "id"),
    TIME,
    field("Kind", "kind"),
    state("Status", "status"),
    number("Size", "quantity"),
    number("Price", "price"),
    ["Bought by", (row) => holders(row, "buy")],
    ["Sold by", (row) => holders(row, "sell")],
    field("CrossID", "cross_id"),
    field("Instrument", "instrument", "wide"),
  ],
  actions: (row) => [go("Open", "trades", row.id), row.status === "standing" && adjust(row), row.status === "standing" && bust(row)],
});

/** @param {string} id @returns {Panel[]} */
const trade = (id) => [
  { ...list(`Trade ${id}`, {}), path: `/trades/${encodeURIComponent(id)}`, source: "one", rowsOf: (one) => [one], tools: [go("Close", "trades")], actions: (row) => (row.status === "standing" ? [adjust(row), bust(row)] : []) },
  {
    title: "Shares",
    path: `/trades/${encodeURIComponent(id)}`,
    source: "one",
    rowsOf: (one) => one.shares,
    columns: [
      field("Holder", "participant"),
      field("Side", "side"),
      number("Size", "quantity"),
      field("ClOrdID", "client_id"),
      field("Account", "account"),
      word("Account type", "account_type"),
      field("Effect", "position_effect"),
      field("Give-up", "give_up"),
      field("CMTA", "cmta"),
      field("Sub-account", "sub_account"),
      field("Latest report", "report_id", "wide"),
    ],
    actions: (share) => [go("Order", "history", "order", share.order_id)],
  },
  history(`History of trade ${id}`, { trade: id }),
];

/** @param {string} [chosen] */
export const trades = (chosen) => (chosen ? trade(chosen) : [list("Trades", {})]);

/** @param {string} title @param {string} id @returns {Panel} */
const matches = (title, id) => ({
  title,
  path: "/search",
  query: { id },
  source: "one",
  rowsOf: (answer) => answer.items,
  key: (row) => `${row.kind} ${row.number}`,
  columns: [
    ["What", (row) => `${row.kind} ${row.number}`],
    field("Its own ID", "id"),
    field("Firm", "participant"),
    field("Session", "session"),
    state("Status", "status"),
    field("Side", "side"),
    number("Size", "quantity"),
    number("Filled", "filled"),
    number("Price", "price"),
    field("Instrument", "instrument", "wide"),
  ],
  actions: (row) => [
    row.kind === "trade" ? go("History", "trades", row.number) : go("History", "history", row.kind, row.number),
    row.kind === "order" && row.status === "open" && cancelOrder(row.number, `${row.side} ${row.instrument} at ${row.price}`),
  ],
});

/** @param {string} [id] @returns {Panel[]} */
export const find = (id = "") => [
  { ...matches(`Orders, crosses and trades with the ID ${id}`, id), whenEmpty: "None is open or of today. An older or refused one may be among the messages." },
  history(`Messages with the ID ${id}`, { id }),
];

/** @param {string} [kind] @param {string} [id] @returns {Panel[]} */
export function historyOf(kind, id = "") {
  const noun = kind === "cross" ? "cross" : "order";
  return [history(`History of ${noun} ${id}`, { [noun]: id }), list(`Trades of ${noun} ${id}`, { [noun]: id })];
}
