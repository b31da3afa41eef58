// The Trades tab.

import { operator, part } from "./api.js";
import { INSTRUMENT, MESSAGE, TIME, dollars, field, go, identifier, instrumentOf, joined, number, price, stated, textOf, toned, when, word } from "./cells.js";
import { REASON, form } from "./dialogs.js";
import { journal, list, one } from "./sources.js";
import { OFFICIAL } from "./widgets.js";

/** @import { Row } from "./api.js" */
/** @import { Panel } from "./table.js" */
/** @import { View } from "./views.js" */
/** @import { Input } from "./widgets.js" */

/** @param {Row} trade @param {string} side */
function holders(trade, side) {
  const shares = /** @type {Row[]} */ (trade.shares).filter((share) => share.side === side);
  return joined(...shares.map((share) => (shares.length > 1 ? `${share.participant} ${textOf(share.quantity)}` : share.participant)));
}

/** @param {Row} trade */
function corrections(trade) {
  const each = /** @type {Row[]} */ (trade.corrections ?? []).map(({ action, former_price, operator, time, reason }) => {
    const what = action === "bust" ? "busted" : `adjusted${former_price ? ` from ${dollars(former_price)}` : ""}`;
    return `${what} by ${operator} at ${when(time)}: ${reason}`;
  });
  return each.join("; ");
}

/** @param {Row} trade */
const factsOf = (trade) => ({
  Time: when(trade.time),
  Instrument: instrumentOf(trade),
  Terms: `${textOf(trade.quantity)} at ${dollars(trade.price)}`,
  "Bought by": holders(trade, "buy"),
  "Sold by": holders(trade, "sell"),
  ClOrdIDs: joined(...trade.shares.map((/** @type {Row} */ share) => share.client_id)),
  Already: corrections(trade),
});

/** @param {Row} trade */
const bust = (trade) =>
  form(
    "Bust",
    OFFICIAL,
    {
      title: `Bust trade ${trade.id}`,
      verb: "Bust the trade",
      facts: factsOf(trade),
      inputs: [REASON],
      effect: "Each holder and clearing firm is told. A bust cannot be undone.",
      version: trade.version,
      call: (values) => ["POST", `/trades/${trade.id}/bust`, values],
    },
    "danger",
  );

/** @param {Row} trade */
function adjust(trade) {
  /** @type {Input[]} */
  const legs = /** @type {Row[]} */ (trade.legs).map((leg, index) => ({ name: `leg${index}`, label: `Price of ${leg.series}`, required: true, value: dollars(leg.price) }));
  const prices = [{ name: "price", label: legs.length > 0 ? "New net price" : "New price", required: true, value: dollars(trade.price) }, ...legs];
  return form("Adjust", OFFICIAL, {
    title: `Adjust trade ${trade.id}`,
    verb: "Adjust the price",
    facts: factsOf(trade),
    inputs: [...prices, REASON],
    doubt: (values) => {
      const far = prices.find(({ name, value }) => Math.abs(values[name] / Number(value) - 1.25) > 0.75);
      return far !== undefined && `${values[far.name]} is not within half and twice the present ${far.value}.`;
    },
    version: trade.version,
    call: (values) => ["POST", `/trades/${trade.id}/adjust`, { price: values.price, reason: values.reason, leg_prices: legs.map(({ name }) => values[name]) }],
  });
}

/** @param {Row} trade */
const corrective = (trade) => (trade.status === "standing" ? [adjust(trade), bust(trade)] : []);

/** @param {string} title @param {Row} query @returns {Panel} */
export const tradeList = (title, query) => ({
  title,
  source: list("/trades", query),
  key: (row) => row.id,
  columns: [
    identifier("Trade", "id"),
    INSTRUMENT,
    TIME,
    ["Kind", (row) => (row.kind === "FOO" ? "FOO (FLEX)" : row.kind)],
    ["Status", (row) => (row.status === "standing" && corrections(row) ? toned("adjusted", "warn") : stated(row.status))],
    number("Size", "quantity"),
    price("Price", "price"),
    ["Bought by", (row) => holders(row, "buy")],
    ["Sold by", (row) => holders(row, "sell")],
    field("CrossID", "cross_id"),
    ["Corrections", corrections, "wide"],
  ],
  actions: (row) => [go("Open", "trades", row.id), ...corrective(row)],
});

/** @param {string} title @param {Row} query @returns {Panel} */
export const history = (title, query) => ({ title, source: journal("/history", query), isLog: true, enough: 50, columns: [TIME, field("Who", "who"), ...MESSAGE] });

/** @param {string} id @returns {Panel[]} */
const trade = (id) => [
  { ...tradeList(`Trade ${id}`, {}), source: one(`/trades/${part(id)}`, (found) => [found]), tools: [go("Close", "trades")], actions: corrective },
  {
    title: `Shares of trade ${id}`,
    source: one(`/trades/${part(id)}`, (found) => found.shares),
    key: (share) => share.report_id,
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
      field("Latest report", "report_id", "rest"),
    ],
    actions: (share) => [go("Order", "history", "order", share.order_id)],
  },
  history(`History of trade ${id}`, { trade: id }),
];

/** @type {Input[]} */
const CONTROLS = [
  { name: "participant", label: "Firm" },
  { name: "class", label: "Class" },
  { name: "expiry", label: "Expiry", kind: "date" },
  { name: "strike", label: "Strike" },
  { name: "type", label: "Put or call", kind: ["", "call", "put"] },
  { name: "date", label: "Trade date", kind: "date" },
  { name: "kind", label: "Kind", kind: ["", "BOOK", "QOO", "FOO"] },
  { name: "status", label: "Status", kind: ["", "standing", "busted"] },
  { name: "client_id", label: "ClOrdID" },
];

/** @type {View} */
export const trades = (chosen) => (chosen ? trade(chosen) : [{ ...tradeList("Trades", {}), controls: CONTROLS.slice(operator.firm ? 1 : 0) }]);
