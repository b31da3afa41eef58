// The Market tab.

import { part, withQuery } from "./api.js";
import { date, daysUntil, field, figure, go, joined, number, price, toned, word, words } from "./cells.js";
import { form } from "./dialogs.js";
import { orders } from "./orders.js";
import { list, one } from "./sources.js";
import { MOC, OFFICIAL } from "./widgets.js";

/** @import { Row } from "./api.js" */
/** @import { Panel } from "./table.js" */
/** @import { View } from "./views.js" */

/** The longest options run for 39 months. */
const LIKELY_EXPIRY_DAYS = 40 * 31;
const LIKELY_STRIKE = 10000;
const LIKELY_EX_DATE_DAYS = 60;
const LIKELY_SPLIT = 50;

/** @param {Row} underlying */
function haltOrResume({ symbol, halted, classes, version }) {
  const verb = halted ? "Resume" : "Halt";
  return form(verb, OFFICIAL, {
    title: `${verb} ${symbol}`,
    verb,
    facts: { Classes: classes.join(", ") },
    effect: halted ? "Their orders, quotes and crosses will be taken again." : "Their quotes will be cancelled, and new orders, quotes and crosses refused.",
    version,
    call: () => ["PUT", `/underlyings/${part(symbol)}/halt`, { halted: !halted }],
  });
}

const listSeries = form("List a series", MOC, {
  title: "List a put and a call",
  verb: "List",
  inputs: [
    { name: "class", label: "Class", required: true },
    { name: "expiry", label: "Expiry (YYYY-MM-DD)", required: true },
    { name: "strike", label: "Strike", required: true },
    { name: "term", label: "Weekly or standard", kind: ["as its expiry says", "weekly", "standard"] },
  ],
  doubt: ({ expiry, strike }) => {
    if (daysUntil(expiry) > LIKELY_EXPIRY_DAYS) return `${expiry} is over ${Math.floor(daysUntil(expiry) / 366)} years away.`;
    return Number(strike) > LIKELY_STRIKE && `A strike of ${strike} is very high.`;
  },
  call: ({ term, ...values }) => ["POST", "/series", { ...values, short_term: term === "as its expiry says" ? null : term === "weekly" }],
});

/** @param {Row} values @returns {import("./api.js").Call} */
const adjustment = ({ class: name = "", ...terms }) => ["POST", `/classes/${part(name)}/adjustment`, terms];

const adjustClass = form("Adjust a class", MOC, {
  title: "Adjust a class for a split or a change of symbol",
  verb: "Schedule the adjustment",
  inputs: [
    { name: "class", label: "Class", required: true },
    { name: "date", label: "Ex-date (YYYY-MM-DD), if not the next trade date" },
    { name: "new_symbol", label: "New symbol" },
    { name: "strike_divisor", label: "Divide each strike by" },
    { name: "contract_factor", label: "Each contract becomes", kind: "number" },
  ],
  preview: {
    call: (values) => adjustment({ ...values, preview: true }),
    say: ({ message, items: [first] }) => `${message.replace("Nothing is changed. ", "")}${first ? ` For example, ${first.series} becomes ${first.becomes}.` : ""}`,
  },
  doubt: ({ date, strike_divisor, contract_factor }) => {
    if (daysUntil(date) > LIKELY_EX_DATE_DAYS) return `${date} is over ${LIKELY_EX_DATE_DAYS} days away.`;
    return (Number(strike_divisor) > LIKELY_SPLIT || contract_factor > LIKELY_SPLIT) && `That is a split of more than ${LIKELY_SPLIT} for 1.`;
  },
  call: adjustment,
});

/** @param {Row} row */
const withdraw = (row) =>
  form("Withdraw", MOC, {
    title: `Withdraw the adjustment of ${row.class}`,
    verb: "Withdraw",
    facts: { "Ex-date": row.date, "New symbol": row.new_symbol, "Strikes divided by": row.strike_divisor, "Each contract becomes": String(row.contract_factor) },
    version: row.version,
    call: () => ["POST", `/classes/${part(row.class)}/withdraw-adjustment`],
  });

const reload = form("Reload the files", MOC, {
  title: "Read the configuration and the listing files again",
  verb: "Reload",
  effect: "If that would cancel orders or quotes, by delisting their series or making it closing only, you are asked first.",
  reword: (refusal) => refusal.replace(/For a corporate action.*/, "For a corporate action, use “Adjust a class”. Going on cancels those orders and quotes, and leaves the positions."),
  call: () => ["POST", "/reload"],
  done: ({ message, warnings }) => [message, ...warnings].join(" "),
});

/** @param {Row} series */
const nameOf = (series) => `${series.class} ${series.expiry} ${series.strike} ${series.type}`;

/** The highest price first, with the away market at each end. @param {Row} depth @returns {Row[]} */
function ladder({ bids, offers, away_bid, away_offer }) {
  const named = (/** @type {string} */ side, /** @type {Row[]} */ levels) => levels.filter((level) => level.price !== null).map((level) => ({ side, ...level }));
  return [...named("away offer", [{ price: away_offer }]), ...named("offer", offers).toReversed(), ...named("bid", bids), ...named("away bid", [{ price: away_bid }])];
}

/** @param {Row} series @returns {Panel[]} */
const ofSeries = (series) => [
  {
    title: `Book of ${nameOf(series)}`,
    source: one(withQuery("/depth", series), ladder),
    style: "third",
    key: (row) => `${row.side} ${row.price}`,
    columns: [["Side", (row) => toned(row.side, row.quantity ? "" : "faint")], price("Price", "price"), number("Size", "quantity"), number("Public Customers", "customer_quantity")],
  },
  { ...orders(), title: `Resting in ${nameOf(series)}`, source: list("/book", series), style: "two-thirds", tools: [go("Close", "market", series.class)] },
];

/** @param {string} name @param {Row} chosen @returns {Panel[]} */
const ofClass = (name, chosen) => [
  {
    title: `Series of ${name}`,
    source: list("/series", { class: name }),
    style: "short third",
    key: nameOf,
    isChosen: (row) => nameOf(row) === nameOf(chosen),
    tools: [go("Close", "market")],
    columns: [
      ["Series", nameOf],
      ["State", (row) => (row.closing_only ? toned("closing only", "warn") : "listed"), "rest"],
    ],
    actions: (row) => [go("Book", "market", name, row.expiry, row.strike, row.type)],
  },
  {
    title: `Away market of ${name}`,
    source: list("/away-market", { class: name }),
    style: "short two-thirds",
    key: (row) => row.series,
    isChosen: (row) => row.series === nameOf(chosen),
    whenEmpty: "No price has come from other exchanges.",
    columns: [
      field("Series", "series"),
      price("Bid", "bid"),
      price("Offer", "offer"),
      ["Age (s)", (row) => (row.age_millis === null ? "" : Math.floor(row.age_millis / 1000)), "number"],
      ["State", (row) => (row.stale ? toned("too old to use", "bad") : toned("in use", "good")), "rest"],
    ],
  },
];

/** @type {Panel[]} */
const WHOLE_MARKET = [
  {
    title: "Underlyings",
    source: list("/underlyings"),
    style: "short",
    key: (row) => row.symbol,
    tools: [reload],
    columns: [field("Underlying", "symbol"), ["State", (row) => (row.halted ? toned("halted", "bad") : toned("trading", "good"))], ["Classes", (row) => row.classes.join(", "), "wide"]],
    actions: (row) => [haltOrResume(row), ...row.classes.map((/** @type {string} */ name) => go(`${name} series`, "market", name))],
  },
  {
    title: "Listed by operators",
    source: list("/listings"),
    style: "short third",
    key: (row) => row.series,
    tools: [listSeries],
    columns: [field("Series", "series"), ["Listed on", (row) => figure(row.listed_on), "rest"]],
  },
  {
    title: "Class adjustments",
    source: list("/adjustments"),
    style: "short two-thirds",
    key: (row) => `${row.class} ${row.date}`,
    tools: [adjustClass],
    columns: [
      field("Class", "class"),
      date("Ex-date", "date"),
      field("New symbol", "new_symbol"),
      ["Strikes divided by", (row) => figure(row.strike_divisor), "number"],
      number("Each contract becomes", "contract_factor"),
      ["State", (row) => toned(words(row.state), row.state === "made" ? "" : "warn"), "rest"],
    ],
    actions: (row) => [row.state === "scheduled" && withdraw(row)],
  },
  {
    title: "Position report",
    source: list("/position-report"),
    columns: [
      field("Firm", "participant"),
      field("Account", "account"),
      word("Account type", "account_type"),
      field("Underlying", "underlying"),
      word("Side", "side"),
      number("Limit", "limit"),
      number("Toward the limit", "toward_limit"),
      number("With all FLEX", "total"),
      ["Finding", (row) => toned(joined(row.over_limit && "over the limit", row.must_report && "must be reported"), "bad"), "wide"],
    ],
  },
];

/** @type {View} */
export function market(name = "", expiry = "", strike, type) {
  const series = { class: name, expiry, strike, type };
  return [...(expiry ? ofSeries(series) : []), ...(name ? ofClass(name, series) : []), ...WHOLE_MARKET];
}
