// The Firms tab.

import { operator, part, withQuery } from "./api.js";
import { TIME, counted, field, go, joined, number, textOf, toned, when, word } from "./cells.js";
import { form } from "./dialogs.js";
import { orders } from "./orders.js";
import { list } from "./sources.js";
import { MOC, MOC_OR_FIRM } from "./widgets.js";

/** @import { Row } from "./api.js" */
/** @import { Column } from "./cells.js" */
/** @import { Panel } from "./table.js" */
/** @import { View } from "./views.js" */
/** @import { Input } from "./widgets.js" */

const ACCOUNT_TYPES = ["", "public_customer", "professional", "broker_dealer", "broker_dealer_as_customer", "market_maker", "away_market_maker"];
const DAY_MILLIS = 86_400_000;

/** @param {Row} reach */
function killEffect({ participant, orders, quoted_series, classes, lock_out, message = "" }) {
  const where = classes.length > 0 ? ` They are in ${classes.join(", ")}.` : "";
  return `Right now, this would cancel ${counted(orders, "order")} and quotes in ${quoted_series} series${lock_out ? `, and lock ${participant} out` : ""}.${where} ${message}`;
}

/** @param {string} id */
function killSwitch(id) {
  const path = `/participants/${part(id)}/kill`;
  const unless = "lock_out";
  return form(
    "Kill switch",
    MOC_OR_FIRM,
    {
      title: `Kill switch for ${id}`,
      verb: "Pull the kill switch",
      inputs: [
        { name: "scope", label: "Scope", kind: ["all", "orders", "quotes"], unless },
        { name: "underlying", label: "Only this underlying", unless },
        { name: "class", label: "Only this class", unless },
        { name: "account_type", label: "Only this account type", kind: ACCOUNT_TYPES, unless },
        { name: "lock_out", label: "Lock out: cancel everything, and refuse new orders", kind: "checkbox" },
      ],
      preview: { call: (values) => ["GET", withQuery(path, values)], say: killEffect, isOptional: true },
      call: (values) => ["POST", path, values],
    },
    "danger",
  );
}

/** @param {Row} firm */
const unlock = ({ id, locked_by, locked_since, tripped_classes, version }) =>
  form("Unlock", MOC, {
    title: `Unlock ${id}`,
    verb: "Unlock",
    facts: { "Locked by": `${locked_by}, at ${when(locked_since)}`, "Also ends its trips in": tripped_classes.join(", ") },
    inputs: [{ name: "requested_by", label: "Who at the firm asked", required: true }],
    version,
    call: (values) => ["POST", `/participants/${part(id)}/unlock`, values],
  });

/** @param {Row} [row] The limit to change. Without one, the operator names it. */
function setLimit(row) {
  const counts = [
    ["window_ms", "Window, in milliseconds"],
    ["trades", "Trades"],
    ["contracts", "Contracts"],
    ["notional", "Premium, in dollars"],
    ...(row?.scope === "firm" ? [] : [["net_contracts", "Net contracts (for a class)"]]),
    ...(row?.scope === "class" ? [] : [["trips", "Class trips (for a firm)"]]),
  ];
  /** @type {(Input | false)[]} */
  const inputs = [
    !row && !operator.firm && { name: "participant", label: "Firm", required: true },
    !row && { name: "scope", label: "Counted by", kind: ["class", "firm"] },
    ...counts.map(([name, label]) => /** @type {Input} */ ({ name, label, kind: "number", value: row?.limit?.[name], unless: "unlimited" })),
    !operator.firm && { name: "unlimited", label: "No limit at all", kind: "checkbox" },
  ];
  return form(row ? "Change" : "Set a limit", MOC_OR_FIRM, {
    title: row ? `The limit of ${row.participant} ${row.scope === "firm" ? "as a whole" : "in every class"}` : "Set an activity limit",
    verb: "Set the limit",
    inputs: inputs.filter((input) => input !== false),
    effect: "This replaces the whole limit until the day ends. One that is counted by class applies in every class. An empty count is not limited.",
    doubt: (values) => values.window_ms > DAY_MILLIS && "That window is longer than a day.",
    version: row?.version,
    preview: row
      ? undefined
      : {
          call: ({ participant = operator.firm, scope }) => ["GET", withQuery(`/participants/${part(participant)}/activity-limit`, { scope })],
          say: ({ limit }) => (limit ? `It replaces this limit. ${joined(...counts.map(([name, label]) => limit[name] && `${label}: ${limit[name]}`))}.` : "There is no such limit now."),
        },
    call: ({ participant = row?.participant ?? operator.firm, scope = row?.scope, ...limit }) => ["PUT", `/participants/${part(participant)}/activity-limit`, { scope, ...limit }],
  });
}

/** @param {Row} row */
const reset = (row) =>
  form("Reset", MOC, {
    title: `Reset the trip of ${row.participant} in ${row.class}`,
    verb: "Reset",
    effect: row.locked_out ? `${row.participant} stays locked out.` : `${row.participant} will be able to trade in ${row.class} again.`,
    version: row.trip_version,
    call: () => ["POST", `/participants/${part(row.participant)}/reset-activity`, { class: row.class }],
  });

/** @param {string} heading @param {string} name @param {string} [style] @returns {Column} */
const use = (heading, name, style) => [heading, (row) => (row.limit?.[name] ? { used: row.used[name], most: row.limit[name] } : ""), style];

/** @returns {Panel} */
const activity = () => ({
  title: "Activity limits",
  source: list("/activity"),
  whenEmpty: "None is set.",
  key: (row) => `${row.participant} ${row.scope} ${row.class}`,
  tools: [setLimit()],
  columns: [
    field("Firm", "participant"),
    ["Counts", (row) => (row.scope === "firm" ? "the whole firm" : (row.class ?? "each class"))],
    ["State", (row) => (row.locked_out ? toned("locked out", "bad") : row.tripped ? toned("tripped", "bad") : toned("trading", "good"))],
    ["Window", (row) => joined(row.limit ? `${textOf(row.limit.window_ms)} ms` : "no limit", row.changed_today && "for today")],
    use("Trades", "trades"),
    use("Contracts", "contracts"),
    use("Premium ($)", "notional"),
    use("Net contracts", "net_contracts"),
    use("Class trips", "trips", "rest"),
  ],
  actions: (row) => [setLimit(row), row.tripped && reset(row)],
});

/** @param {string} id @returns {Panel} */
const positions = (id) => ({
  title: `Positions of ${id}`,
  source: list("/positions", { participant: id }),
  style: "short",
  columns: [
    ["Series", (row) => `${row.flex ? "FLEX " : ""}${row.series}`],
    number("At the open", "opening"),
    number("Today", "today"),
    number("Net", "net"),
    word("Account type", "account_type"),
    field("Account", "account", "rest"),
  ],
});

/** @param {Row} firm */
function standing({ locked_out, disabled, tripped_classes }) {
  const stops = joined(locked_out && "locked out", disabled && "disabled", tripped_classes.length > 0 && `tripped in ${tripped_classes.join(", ")}`);
  return stops ? toned(stops, locked_out ? "bad" : "warn") : toned("trading", "good");
}

/** @param {string} id @returns {Panel[]} */
const holdings = (id) => [
  { ...orders(id), title: `Open orders of ${id}`, source: list(`/participants/${part(id)}/orders`), tools: operator.firm ? [] : [go("Close", "firms")] },
  positions(id),
];

/** @type {View} */
export const firms = (chosen = "") => [
  ...(chosen ? holdings(chosen) : []),
  {
    title: "Firms",
    source: list("/participants"),
    style: "short",
    key: (row) => row.id,
    isChosen: (row) => row.id === chosen,
    columns: [
      field("Firm", "id"),
      ["Standing", standing],
      number("Open orders", "open_orders"),
      number("Quote sides", "quote_sides"),
      ["On the floor", (row) => joined(row.floor_broker && "broker", row.floor_market_maker && "market maker")],
      ["Locked by", (row) => (row.locked_out ? `${row.locked_by}, at ${when(row.locked_since)}` : ""), "wide"],
    ],
    actions: (row) => [killSwitch(row.id), !operator.firm && go("Orders", "firms", row.id), row.locked_out && unlock(row)],
  },
  activity(),
  ...(operator.firm ? holdings(operator.firm) : [TRIPS]),
];

/** @type {Panel} */
const TRIPS = {
  title: "Trips",
  source: list("/audit", { action: "activity_trip" }),
  key: (row) => row.number,
  columns: [TIME, field("What happened", "summary", "wide")],
};
