// What each tab shows, and what can be done there.

import { api, ask, notify } from "./widgets.js";

/** @import { Action, Cell, Column, Panel, Row } from "./widgets.js" */

const part = encodeURIComponent;
/** @param {string | null} text */
const words = (text) => text?.replaceAll("_", " ") ?? "";
/** @param {string | null} time */
const clock = (time) => time?.slice(11, 23) ?? "";
/** @param {string} text @param {string} tone @returns {Cell} */
const toned = (text, tone) => ({ text, tone });
/** @param {number} count @param {string} noun */
const counted = (count, noun) => `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
/** @param {string} heading @param {string} name @param {string} [style] @returns {Column} */
const field = (heading, name, style) => [heading, (row) => row[name], style];
/** @param {string} heading @param {string} name */
const number = (heading, name) => field(heading, name, "number");
/** @param {string} heading @param {string} name @returns {Column} */
const word = (heading, name) => [heading, (row) => words(row[name])];
/** @type {Column} */
const TIME = ["Time (UTC)", (row) => clock(row.time)];

/** @param {string} label @param {string} place @returns {Action} */
const go = (label, place) => ({ label, run: () => (location.hash = place) });

/** Acts at once. @param {string} label @param {string} role @param {[string, string, Row?]} call @param {string} outcome @returns {Action} */
const act = (label, role, call, outcome) => ({ label, role, run: () => api(...call).then(() => notify(outcome)) });

/** Acts once the operator has read `effect`. @param {string} label @param {string} effect @param {[string, string, Row?]} call @returns {Action} */
function confirmed(label, effect, call) {
  const run = () => ask({ title: `${label}?`, verb: label, effect: () => effect, act: () => api(...call).then(() => `${label}: done.`) });
  return { label, role: "moc", run };
}

/** @param {string} id */
function setNumbers(id) {
  return ask({
    title: `Set the sequence numbers of ${id}`,
    verb: "Set numbers",
    inputs: [
      { name: "next_in", label: "Next in", kind: "number" },
      { name: "next_out", label: "Next out", kind: "number" },
    ],
    effect: () => "Lowering next out puts later messages beyond the reach of a resend.",
    act: (values) => api("PUT", `/sessions/${part(id)}/sequence-numbers`, values).then(() => `The numbers of ${id} are set.`),
  });
}

/** @param {string} id */
function kill(id) {
  const path = `/participants/${part(id)}/kill`;
  const accounts = ["", "public_customer", "professional", "broker_dealer", "broker_dealer_as_customer", "market_maker", "away_market_maker"];
  return ask({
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
      const reach = await api("GET", `${path}?${new URLSearchParams(values)}`);
      const lock = reach.lock_out ? `, and lock ${id} out` : "";
      return `This will cancel ${counted(reach.orders, "order")} and quotes in ${reach.quoted_series} series${lock}.`;
    },
    act: async (values) => {
      const done = await api("POST", path, values);
      return done.pending ? "The kill switch is journalled, and waits for the backend." : `The kill switch for ${id} cancelled ${done.cancelled}.`;
    },
  });
}

/** @param {string} id */
function unlock(id) {
  return ask({
    title: `Unlock ${id}`,
    verb: "Unlock",
    inputs: [{ name: "requested_by", label: "Who at the firm asked", required: true }],
    act: (values) => api("POST", `/participants/${part(id)}/unlock`, values).then(() => `${id} is unlocked.`),
  });
}

function recordViolation() {
  return ask({
    title: "Record a violation",
    verb: "Record",
    inputs: [
      { name: "participant", label: "Participant", required: true },
      { name: "kind", label: "Kind", kind: ["improper_execution", "failure_to_quote"] },
      { name: "note", label: "Note" },
    ],
    act: (values) => api("POST", "/violations", values).then((row) => `Recorded. The sanction is ${sanction(row)}.`),
  });
}

/** @param {Row} row */
const sanction = (row) => (row.fine_dollars ? `$${row.fine_dollars.toLocaleString("en-US")}` : "formal action");

function listSeries() {
  return ask({
    title: "List a put and a call",
    verb: "List",
    inputs: [
      { name: "class", label: "Class", required: true },
      { name: "expiry", label: "Expiry (YYYY-MM-DD)", required: true },
      { name: "strike", label: "Strike", required: true },
      { name: "short_term", label: "Short term: hold it to the weekly intervals", kind: "checkbox" },
    ],
    act: (values) => api("POST", "/series", values).then(() => "Listed."),
  });
}

/** @type {Record<string, string>} */
const TONES = { logged_on: "good", recovering: "warn", logging_out: "warn", filled: "good", rejected: "bad" };
const ENVELOPE = new Set([8, 9, 10, 34, 35, 49, 52, 56]);

/** @param {string} chosen @returns {(Panel | "")[]} */
const sessions = (chosen) => [
  chosen && {
    title: `Latest messages of ${chosen}`,
    path: `/sessions/${part(chosen)}/messages`,
    tools: [go("Close", "sessions")],
    columns: [
      TIME,
      field("Way", "direction"),
      ["No.", (row) => row.fields.find((/** @type {Row} */ it) => it.tag === 34)?.value, "number"],
      ["Type", (row) => toned(row.type, row.type.endsWith("Reject") || row.text.includes("|20005=") ? "bad" : "")],
      [
        "Fields",
        (row) => {
          const body = /** @type {Row[]} */ (row.fields).filter((it) => !ENVELOPE.has(it.tag));
          return body.map((it) => /** @type {[string, string]} */ ([`${it.name}(${it.tag})`, it.meaning ?? it.value]));
        },
        "wide",
      ],
    ],
  },
  {
    title: "Sessions",
    path: "/sessions",
    isWhole: true,
    key: (row) => `${row.id} ${row.participant}`,
    isChosen: (row) => row.id === chosen,
    columns: [
      field("Session", "id"),
      field("Firm", "participant"),
      word("Role", "role"),
      field("FIX", "fix"),
      ["State", (row) => toned(words(row.state), TONES[row.state] ?? "faint")],
      number("Next in", "next_in"),
      number("Next out", "next_out"),
      number("In/s", "in_per_second"),
      number("Out/s", "out_per_second"),
      number("Open", "open_orders"),
      field("From", "peer"),
      ["Last disconnect (UTC)", (row) => `${words(row.last_disconnect)} ${clock(row.disconnected_at).slice(0, 8)}`],
    ],
    actions: ({ id, peer, state }) => [
      go("Messages", `sessions/${part(id)}`),
      peer !== null && confirmed("Disconnect", `This logs ${id} out, and cancels its Session Orders and quotes.`, ["POST", `/sessions/${part(id)}/disconnect`]),
      state === "disconnected" && { label: "Numbers", role: "moc", run: () => setNumbers(id) },
    ],
  },
];

/** @param {string} chosen @returns {(Panel | "")[]} */
const firms = (chosen) => [
  chosen && {
    title: `Open orders of ${chosen}`,
    path: `/participants/${part(chosen)}/orders`,
    key: (row) => row.order_id,
    tools: [go("Close", "firms")],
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
      word("Where", "place"),
    ],
  },
  {
    title: "Firms",
    path: "/participants",
    isWhole: true,
    key: (row) => row.id,
    isChosen: (row) => row.id === chosen,
    columns: [
      field("Firm", "id"),
      ["Standing", (row) => (row.locked_out ? toned("locked out", "bad") : row.disabled ? toned("disabled", "warn") : toned("trading", "good"))],
      ["Locked by", (row) => (row.locked_out ? `${row.locked_by}, ${row.locked_since.slice(0, 19).replace("T", " ")} UTC` : "")],
      number("Open orders", "open_orders"),
      number("Quote sides", "quote_sides"),
      ["On the floor", (row) => [row.floor_broker && "broker", row.floor_market_maker && "market maker"].filter(Boolean).join(", ")],
    ],
    actions: ({ id, locked_out }) => [
      locked_out && { label: "Unlock", role: "moc", tone: "primary", run: () => unlock(id) },
      go("Orders", `firms/${part(id)}`),
      { label: "Kill switch", role: "moc", tone: "danger", run: () => kill(id) },
    ],
  },
];

/** @param {Row} row @returns {Cell} */
function responseClock({ response_millis_left: left }) {
  if (left === null) return "";
  return left > 0 ? toned(`${Math.ceil(left / 1000)} s left`, "warn") : toned("elapsed", "good");
}

/** @returns {Panel[]} */
const floor = () => [
  {
    title: "Announcements",
    path: "/announcements",
    key: (row) => row.number,
    columns: [
      TIME,
      field("Broker", "participant"),
      field("ID", "id"),
      field("Side", "side"),
      number("Size", "quantity"),
      number("Crossed", "crossed"),
      ["Instrument", (row) => `${row.flex ? "FLEX " : ""}${row.instrument}`, "wide"],
      ["Response clock", responseClock],
      field("Certified by", "certified_by"),
    ],
    actions: (row) => [!row.certified_by && act("Certify", "official", ["POST", `/announcements/${row.number}/certify`], "Certified.")],
  },
  {
    title: "Crosses and allocations",
    path: "/crosses",
    key: (row) => row.number,
    columns: [
      TIME,
      field("Broker", "participant"),
      field("ID", "id"),
      field("Kind", "kind"),
      field("Side", "side"),
      number("Size", "quantity"),
      number("Price", "price"),
      field("Instrument", "instrument", "wide"),
      ["Status", (row) => toned(row.status, TONES[row.status] ?? "")],
      ["Allocation", (row) => row.allocation?.map((/** @type {Row} */ share) => `${share.participant} ${share.quantity}`).join(", ")],
      field("Recorded by", "recorded_by"),
    ],
    actions: (row) => [
      row.allocation !== null && !row.recorded_by && act("Record", "official", ["POST", `/crosses/${row.number}/record-allocation`], "Recorded."),
    ],
  },
  {
    title: "The crowd and FLEX letters",
    path: "/participants",
    isWhole: true,
    only: (row) => row.floor_broker || row.floor_market_maker || row.flex_letter,
    key: (row) => row.id,
    columns: [
      field("Firm", "id"),
      ["Crowd", (row) => (row.floor_market_maker ? (row.in_crowd ? toned("present", "good") : toned("absent", "faint")) : "")],
      ["FLEX letter", (row) => (row.flex_letter ? "on file" : toned("none", "faint")), "wide"],
    ],
    actions: ({ id, floor_market_maker, in_crowd, flex_letter }) => [
      floor_market_maker &&
        act(in_crowd ? "Mark absent" : "Mark present", "official", ["PUT", `/participants/${part(id)}/crowd`, { present: !in_crowd }], "The crowd is updated."),
      confirmed(flex_letter ? "Revoke letter" : "File letter", `${id} will ${flex_letter ? "no longer " : ""}be able to trade FLEX.`, [
        "PUT",
        `/participants/${part(id)}/flex-letter`,
        { on_file: !flex_letter },
      ]),
    ],
  },
  {
    title: "Violations",
    path: "/violations",
    key: () => undefined,
    tools: [{ label: "Record a violation", role: "official", run: recordViolation }],
    columns: [
      field("Date", "date"),
      field("Firm", "participant"),
      word("Kind", "kind"),
      number("In 24 months", "occurrence"),
      ["Sanction", sanction],
      field("Note", "note", "wide"),
      field("Recorded by", "recorded_by"),
    ],
  },
];

/** @returns {Panel[]} */
const market = () => [
  {
    title: "Underlyings",
    path: "/underlyings",
    isWhole: true,
    key: (row) => row.symbol,
    columns: [
      field("Underlying", "symbol"),
      ["State", (row) => (row.halted ? toned("halted", "bad") : toned("trading", "good"))],
      ["Classes", (row) => row.classes.join(", "), "wide"],
    ],
    actions: ({ symbol, halted }) => [
      confirmed(halted ? "Resume" : "Halt", `New orders, quotes and crosses on ${symbol} will be ${halted ? "taken again" : "refused"}.`, [
        "PUT",
        `/underlyings/${part(symbol)}/halt`,
        { halted: !halted },
      ]),
    ],
  },
  {
    title: "Listed by operators",
    path: "/listings",
    key: (row) => row.series,
    tools: [{ label: "List a series", role: "moc", run: listSeries }],
    columns: [field("Listed on", "listed_on"), field("Series", "series", "wide")],
  },
  {
    title: "Position report",
    path: "/position-report",
    key: () => undefined,
    columns: [
      field("Firm", "participant"),
      field("Account", "account"),
      field("Underlying", "underlying"),
      field("Side", "side"),
      number("Limit", "limit"),
      number("Toward the limit", "toward_limit"),
      number("With all FLEX", "total"),
      ["Finding", (row) => toned([row.over_limit && "over the limit", row.must_report && "must be reported"].filter(Boolean).join(", "), "bad")],
    ],
  },
];

/** @returns {Panel[]} */
const audit = () => [
  {
    title: "Operators' actions",
    path: "/audit",
    key: (row) => row.number,
    columns: [
      number("No.", "number"),
      ["Time (UTC)", (row) => row.time.slice(0, 23).replace("T", " ")],
      field("Operator", "operator"),
      word("Action", "action"),
      ["Details", (row) => Object.entries(row.details).map(([name, value]) => /** @type {[string, string]} */ ([name, String(value)])), "wide"],
    ],
  },
];

/** @type {Record<string, (chosen: string) => (Panel | "")[]>} */
export const VIEWS = { sessions, firms, floor, market, audit };
