// What the search box finds, and the history of an order or a cross.

import { field, go, joined, number, price, stated, textOf, toned } from "./cells.js";
import { cancelOrder } from "./orders.js";
import { chained, journal, list } from "./sources.js";
import { history, tradeList } from "./trades.js";

/** @import { Row } from "./api.js" */
/** @import { Panel } from "./table.js" */
/** @import { View } from "./views.js" */

/** @param {Row} found */
const kindOf = (found) => (found.is_quote ? "quote" : found.kind);

/** @param {Row} found */
function statusOf({ status, busted, filled }) {
  if (status === "closed") return "closed on an earlier day";
  if (!busted) return stated(status);
  return status === "filled" && filled === 0 ? stated("busted") : toned(joined(status, `${textOf(busted)} busted`), "warn");
}

/** @param {Row} found */
const cancel = (found) =>
  found.kind === "order" &&
  found.status === "open" &&
  cancelOrder({ ...found, kind: kindOf(found), order_id: found.number, client_id: found.id, series: found.instrument });

/** @type {Pick<Panel, "key" | "columns">} */
const MATCHES = {
  key: (row) => `${row.kind} ${row.number}`,
  columns: [
    ["What", (row) => `${kindOf(row)} ${row.kind === "trade" ? row.number : row.id}`],
    field("Instrument", "instrument", "wide"),
    field("Firm", "participant"),
    field("Session", "session"),
    ["Status", statusOf],
    field("Side", "side"),
    number("Size", "quantity"),
    number("Filled", "filled"),
    price("Price", "price"),
    ["OrderID", (row) => (row.kind === "trade" ? "" : String(row.number))],
  ],
};

/** @type {View} */
export const find = (id = "") => [
  {
    ...MATCHES,
    title: `Orders, quotes, crosses and trades with the ID ${id}`,
    source: chained(list("/search", { id }), journal("/search/journal", { id })),
    whenEmpty: "None. One that was refused may be among the messages.",
    actions: (row) => [row.kind === "trade" ? go("History", "trades", row.number) : go("History", "history", row.kind, row.number), cancel(row)],
  },
  history(`Messages with the ID ${id}`, { id }),
];

/** @type {View} */
export function historyOf(kind, id = "") {
  const isCross = kind === "cross";
  const noun = isCross ? "cross" : "order";
  return [
    {
      ...MATCHES,
      title: `The ${noun} with OrderID ${id}`,
      source: list("/search", { id }, (row) => row.kind !== "trade" && (String(row.number) === id || (row.kind === "cross" && String(row.number + 1) === id))),
      whenEmpty: "It is no longer open.",
      actions: (row) => [cancel(row)],
    },
    history(`History of ${noun} ${id}`, { [noun]: id }),
    tradeList(`Trades of ${noun} ${id}`, isCross ? { cross_number: id } : { order_id: id }),
  ];
}
