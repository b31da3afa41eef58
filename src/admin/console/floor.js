// The Floor tab.

import { part, withQuery } from "./api.js";
import { INSTRUMENT, TIME, counted, date, daysUntil, dollars, field, figure, go, instrumentOf, joined, number, price, stated, textOf, toned, venue, when, word, words } from "./cells.js";
import { REASON, atOnce, form } from "./dialogs.js";
import { list } from "./sources.js";
import { MOC, OFFICIAL } from "./widgets.js";

/** @import { Row } from "./api.js" */
/** @import { Cell } from "./cells.js" */
/** @import { Panel } from "./table.js" */
/** @import { View } from "./views.js" */

const LIKELY_AGE_DAYS = 90;

/** @param {Row} firm */
const letter = ({ id, flex_letter, version }) =>
  form(flex_letter ? "Revoke letter" : "File letter", MOC, {
    title: `The FLEX letter of ${id}`,
    verb: flex_letter ? "Revoke letter" : "File letter",
    effect: `${id} will ${flex_letter ? "no longer " : ""}be able to trade FLEX.`,
    version,
    call: () => ["PUT", `/participants/${part(id)}/flex-letter`, { on_file: !flex_letter }],
  });

/** @param {Row} firm */
const mark = ({ id, in_crowd, version }) =>
  atOnce(in_crowd ? "Mark absent" : "Mark present", OFFICIAL, ["PUT", `/participants/${part(id)}/crowd`, { present: !in_crowd, if_version: version }]);

/** @type {Panel} */
const CROWD = {
  title: "The crowd and FLEX letters",
  source: list("/participants", {}, (row) => row.floor_broker || row.floor_market_maker || row.flex_letter),
  style: "short third",
  key: (row) => row.id,
  columns: [
    field("Firm", "id"),
    ["Crowd", (row) => (row.floor_market_maker ? (row.in_crowd ? toned("present", "good") : toned("absent", "faint")) : "")],
    ["Letter", (row) => (row.flex_letter ? "on file" : toned("none", "faint")), "rest"],
  ],
  actions: (row) => [row.floor_market_maker && mark(row), letter(row)],
};

/** @param {Row} row */
const sanction = (row) => (row.fine_dollars ? `$${textOf(row.fine_dollars)}` : "formal action");

const recordViolation = () =>
  form("Record a violation", OFFICIAL, {
    title: "Record a violation",
    verb: "Record",
    inputs: [
      { name: "participant", label: "Firm", required: true },
      { name: "kind", label: "Kind", kind: ["improper_execution", "failure_to_quote"] },
      { name: "date", label: "Date (YYYY-MM-DD)", required: true, value: venue.tradeDate },
      { name: "note", label: "Note" },
    ],
    preview: {
      call: ({ participant, kind, date }) => ["GET", withQuery("/violations/preview", { participant, kind, date })],
      say: (answer) => `It would be number ${answer.occurrence} in 24 months. The sanction is ${sanction(answer)}.`,
    },
    doubt: (values, { on_that_date }) => {
      if (on_that_date > 0) return `${values.participant} has ${counted(on_that_date, "such violation")} on that date already.`;
      return daysUntil(values.date) < -LIKELY_AGE_DAYS && `${values.date} is over ${LIKELY_AGE_DAYS} days ago.`;
    },
    call: (values) => ["POST", "/violations", values],
    done: (answer) => `${answer.message} The sanction is ${sanction(answer)}.`,
  });

/** @param {Row} row */
const voidViolation = (row) =>
  form("Void", OFFICIAL, {
    title: `Void a violation by ${row.participant}`,
    verb: "Void the violation",
    facts: { Date: row.date, Kind: words(row.kind), Sanction: sanction(row), "Recorded by": row.recorded_by, Note: row.note },
    inputs: [REASON],
    effect: "It stays on the list, and no longer counts toward the firm's later ones.",
    call: (values) => ["POST", `/violations/${row.number}/void`, values],
  });

/** @returns {Panel} */
const violations = () => ({
  title: "Violations",
  source: list("/violations", { include_voided: true }),
  style: "short two-thirds",
  key: (row) => row.number,
  tools: [recordViolation()],
  columns: [
    field("Firm", "participant"),
    date("Date", "date"),
    word("Kind", "kind"),
    ["In 24 months", (row) => (row.voided_by ? "" : row.occurrence), "number"],
    ["Sanction", (row) => (row.voided_by ? toned("voided", "faint") : sanction(row))],
    field("Recorded by", "recorded_by"),
    ["Note", (row) => joined(row.note, row.voided_by && `voided by ${row.voided_by}: ${row.void_reason}`), "wide"],
  ],
  actions: (row) => [!row.voided_by && voidViolation(row)],
});

/** @param {Row} row @returns {Cell} */
function responseClock({ response_millis_left: left }) {
  if (left === null) return "";
  return left > 0 ? toned(`${Math.ceil(left / 1000)} s left`, "warn") : toned("elapsed", "good");
}

/** @param {Row} row */
const announced = (row) => `${row.flex ? "FLEX " : ""}${instrumentOf(row)}`;
/** @param {Row} row */
const disclosed = (row) => joined(words(row.account_type), row.tied_hedge && "tied hedge");

/** @param {Row} row */
const certify = (row) =>
  form("Certify", OFFICIAL, {
    title: `Certify announcement ${row.id} of ${row.participant}`,
    verb: "Certify",
    facts: { Time: when(row.time), Instrument: announced(row), Style: row.style, Side: row.side ?? "not given", Size: textOf(row.quantity), Price: dollars(row.price) || "not given", Disclosed: disclosed(row) },
    version: row.version,
    call: () => ["POST", `/announcements/${row.number}/certify`],
    done: () => `Certified announcement ${row.id} of ${row.participant}.`,
  });

/** @type {Panel} */
const ANNOUNCEMENTS = {
  title: "Announcements",
  source: list("/announcements"),
  style: "short",
  key: (row) => row.number,
  columns: [
    field("ID", "id"),
    ["Instrument", announced, "wide"],
    field("Style", "style"),
    field("Side", "side"),
    number("Size", "quantity"),
    price("Price", "price"),
    ["Disclosed", disclosed],
    TIME,
    field("Broker", "participant"),
    number("Crossed", "crossed"),
    ["Response", responseClock],
    field("Certified by", "certified_by"),
  ],
  actions: (row) => [!row.certified_by && certify(row)],
};

/** @param {Row} cross */
const isBusted = (cross) => cross.busted > 0 && cross.filled === 0;
/** @param {Row} cross */
const priceNow = (cross) => dollars(cross.adjusted ? cross.average_price : cross.price);

/** @param {Row} cross @returns {Cell} */
function crossStatus(cross) {
  if (isBusted(cross)) return stated("busted");
  const changes = joined(cross.busted > 0 && `${textOf(cross.busted)} busted`, cross.adjusted && `adjusted from ${dollars(cross.price)}`);
  return changes ? toned(changes, "warn") : stated(cross.status);
}

/** @param {Row} cross @returns {Cell} */
function allocation(cross) {
  const shares = /** @type {Row[]} */ (cross.allocation ?? []);
  const text = joined(...shares.map((share) => `${share.participant} ${textOf(share.quantity)}${share.absent ? " (absent from the crowd)" : ""}`));
  if (text && cross.busted > 0) return toned(`${text}; see its trades for what stands`, "faint");
  return toned(text, shares.some((share) => share.absent) ? "warn" : "");
}

/** @param {Row} cross */
function recordOrReopen(cross) {
  const isRecorded = cross.recorded_by !== null;
  const verb = isRecorded ? "Reopen" : "Record";
  const name = `the allocation of cross ${cross.id} of ${cross.participant}`;
  const absent = /** @type {Row[]} */ (cross.allocation).filter((share) => share.absent).map((share) => share.participant);
  return form(verb, OFFICIAL, {
    title: `${verb} ${name}`,
    verb,
    facts: { Terms: `${cross.side} ${textOf(cross.quantity)} at ${priceNow(cross)}`, Instrument: instrumentOf(cross), AllocID: cross.allocation_id, Allocation: textOf(allocation(cross)) },
    effect: `${cross.participant} will ${isRecorded ? "" : "no longer "}be able to replace or cancel it.`,
    doubt: () => !isRecorded && absent.length > 0 && `It gives a share to ${absent.join(", ")}, not marked as in the crowd at the time.`,
    version: cross.version,
    call: () => ["POST", `/crosses/${cross.number}/${verb.toLowerCase()}-allocation`],
    done: () => `${verb}ed ${name}.`,
  });
}

/** @type {Panel} */
const CROSSES = {
  title: "Crosses and allocations",
  source: list("/crosses"),
  style: "short",
  key: (row) => row.number,
  columns: [
    field("ID", "id"),
    INSTRUMENT,
    ["Kind", (row) => joined(row.kind === "FOO" ? "FOO (FLEX)" : row.kind, row.tied_hedge && "tied hedge", row.cabinet && "cabinet")],
    field("Side", "side"),
    number("Size", "quantity"),
    ["Price", (row) => figure(priceNow(row)), "number"],
    ["Status", crossStatus],
    TIME,
    field("Broker", "participant"),
    ["Allocation", allocation, "wide"],
    field("Recorded by", "recorded_by"),
  ],
  actions: (row) => [go("History", "history", "cross", row.number), row.allocation !== null && !isBusted(row) && recordOrReopen(row)],
};

/** @type {View} */
export const floor = () => [CROWD, violations(), ANNOUNCEMENTS, CROSSES];
