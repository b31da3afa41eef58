// The changes that an operator can make, each as a button.

import { api, change, withQuery } from "./api.js";
import { counted } from "./cells.js";
import { ask, notify } from "./widgets.js";

/** @import { Row } from "./api.js" */
/** @import { Action, Input } from "./widgets.js" */
/** @typedef {[method: string, path: string, body?: Row]} Call */

const part = encodeURIComponent;

/** @param {string} label @param {string} role @param {Call} call @returns {Action} */
export const atOnce = (label, role, call) => ({ label, role, terms: call, run: async () => notify(await change(...call)) });

/** Acts once the operator has read `effect`. @param {string} label @param {string} role @param {string} effect @param {Call} call @returns {Action} */
export function confirmed(label, role, effect, call) {
  return { label, role, terms: effect, run: () => ask({ title: `${label}?`, verb: label, effect: () => effect, act: () => change(...call) }) };
}

/** @param {string} label @param {string} role @param {Parameters<typeof ask>[0]} terms @returns {Action} */
const form = (label, role, terms) => ({ label, role, terms: [terms.title, terms.inputs], run: () => ask(terms) });

/** @param {string} id */
export const setNumbers = (id) =>
  form("Numbers", "moc", {
    title: `Set the sequence numbers of ${id}`,
    verb: "Set numbers",
    inputs: [
      { name: "next_in", label: "Next in", kind: "number" },
      { name: "next_out", label: "Next out", kind: "number" },
    ],
    effect: () => "Lowering next out puts later messages beyond the reach of a resend.",
    act: (values) => change("PUT", `/sessions/${part(id)}/sequence-numbers`, values),
  });

/** @param {string} id @returns {Action} */
export function killSwitch(id) {
  const path = `/participants/${part(id)}/kill`;
  const accounts = ["", "public_customer", "professional", "broker_dealer", "broker_dealer_as_customer", "market_maker", "away_market_maker"];
  const action = form("Kill switch", "moc", {
    title: `Kill switch for ${id}`,
    verb: "Pull the kill switch",
    inputs: [
      { name: "scope", label: "Scope", kind: ["all", "orders", "quotes"] },
      { name: "underlying", label: "Only this underlying" },
      { name: "class", label: "Only this class" },
      { name: "account_type", label: "Only this account type", kind: accounts },
      { name: "lock_out", label: "Lock out: cancel everything, and refuse new orders", kind: "checkbox" },
    ],
    effect: async (values) => {
      const reach = await api("GET", withQuery(path, values), undefined, 5000);
      const lock = reach.lock_out ? `, and lock ${id} out` : "";
      return `Right now, this would cancel ${counted(reach.orders, "order")} and quotes in ${reach.quoted_series} series${lock}. ${reach.message ?? ""}`;
    },
    act: (values) => change("POST", path, values),
  });
  return { ...action, tone: "danger" };
}

/** @param {string} id */
export const unlock = (id) =>
  form("Unlock", "moc", {
    title: `Unlock ${id}`,
    verb: "Unlock",
    inputs: [{ name: "requested_by", label: "Who at the firm asked", required: true }],
    act: (values) => change("POST", `/participants/${part(id)}/unlock`, values),
  });

/** @param {number} id @param {string} what */
export const cancelOrder = (id, what) => confirmed("Cancel order", "moc", `This cancels order ${id}: ${what}.`, ["POST", `/orders/${id}/cancel`]);

/** @param {Row} [row] The limit to change. Without one, the operator names the firm. */
export function setLimit(row) {
  const counts = [
    ["window_ms", "Window, in milliseconds"],
    ["trades", "Trades"],
    ["contracts", "Contracts"],
    ["notional", "Premium, in dollars"],
    ...(row?.scope === "firm" ? [] : [["net_contracts", "Net contracts (for a class)"]]),
    ...(row?.scope === "class" ? [] : [["trips", "Class trips (for a firm)"]]),
  ];
  /** @type {Input[]} */
  const naming = [
    { name: "participant", label: "Firm", required: true },
    { name: "scope", label: "Counted by", kind: ["class", "firm"] },
  ];
  return form(row ? "Change" : "Set a limit", "moc", {
    title: row ? `The ${row.scope} limit of ${row.participant}` : "Set an activity limit",
    verb: "Set the limit",
    inputs: [
      ...(row ? [] : naming),
      ...counts.map(([name, label]) => /** @type {Input} */ ({ name, label, kind: "number", value: row?.limit?.[name] })),
      { name: "unlimited", label: "No limit at all", kind: "checkbox" },
    ],
    effect: () => "This replaces the whole limit until the day ends. An empty count is not limited.",
    act: ({ participant = row?.participant, scope = row?.scope, unlimited, ...limit }) =>
      change("PUT", `/participants/${part(participant)}/activity-limit`, unlimited ? { scope, unlimited } : { scope, ...limit }),
  });
}

/** @param {Row} row */
export const sanction = (row) => (row.fine_dollars ? `$${row.fine_dollars.toLocaleString("en-US")}` : "formal action");

export const recordViolation = form("Record a violation", "official", {
  title: "Record a violation",
  verb: "Record",
  inputs: [
    { name: "participant", label: "Participant", required: true },
    { name: "kind", label: "Kind", kind: ["improper_execution", "failure_to_quote"] },
    { name: "note", label: "Note" },
  ],
  act: (values) => api("POST", "/violations", values).then((row) => `${row.message} The sanction is ${sanction(row)}.`),
});

export const listSeries = form("List a series", "moc", {
  title: "List a put and a call",
  verb: "List",
  inputs: [
    { name: "class", label: "Class", required: true },
    { name: "expiry", label: "Expiry (YYYY-MM-DD)", required: true },
    { name: "strike", label: "Strike", required: true },
    { name: "term", label: "Weekly or standard", kind: ["as its expiry says", "weekly", "standard"] },
  ],
  act: ({ term, ...values }) => change("POST", "/series", { ...values, short_term: term === "as its expiry says" ? null : term === "weekly" }),
});

/** @param {Row} trade */
const termsOf = (trade) => `trade ${trade.id}: ${trade.quantity} of ${trade.instrument} at ${trade.price}`;

/** @type {Input} */
const REASON = { name: "reason", label: "Reason", required: true };

/** @param {Row} trade @returns {Action} */
export function bust(trade) {
  const action = form("Bust", "official", {
    title: `Bust ${termsOf(trade)}`,
    verb: "Bust the trade",
    inputs: [REASON],
    effect: () => "Each holder and clearing firm is told. A bust cannot be undone.",
    act: (values) => change("POST", `/trades/${trade.id}/bust`, values),
  });
  return { ...action, tone: "danger" };
}

/** @param {Row} trade */
export function adjust(trade) {
  /** @type {Input[]} */
  const legs = /** @type {Row[]} */ (trade.legs).map((leg, index) => ({ name: `leg${index}`, label: `Price of ${leg.series}`, required: true, value: leg.price }));
  return form("Adjust", "official", {
    title: `Adjust ${termsOf(trade)}`,
    verb: "Adjust the price",
    inputs: [{ name: "price", label: legs.length > 0 ? "New net price" : "New price", required: true, value: trade.price }, ...legs, REASON],
    act: (values) => change("POST", `/trades/${trade.id}/adjust`, { price: values.price, reason: values.reason, leg_prices: legs.map(({ name }) => values[name]) }),
  });
}
