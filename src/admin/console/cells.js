// Columns and buttons that several tabs use, and the venue's time.

/** @import { Row } from "./api.js" */
/** @import { Cell, Column } from "./table.js" */
/** @import { Action } from "./widgets.js" */

/** @type {Record<string, string>} */
const TONES = { logged_on: "good", recovering: "warn", logging_out: "warn", disconnected: "faint", disabled: "faint", filled: "good", rejected: "bad", busted: "bad" };
const ENVELOPE = new Set([8, 9, 10, 34, 35, 49, 52, 56]);

/** @param {string} timeZone */
function formatFor(timeZone) {
  const digits = "2-digit";
  return new Intl.DateTimeFormat("en-US", { timeZone, hourCycle: "h23", year: "numeric", month: digits, day: digits, hour: digits, minute: digits, second: digits, timeZoneName: "short" });
}

let format = formatFor("UTC");

/** A zone that the browser does not know leaves times in UTC, and the clock says so. @param {string} zone */
export function setTimeZone(zone) {
  try {
    format = formatFor(zone);
  } catch {
    format = formatFor("UTC");
  }
}

/** @param {string} time As the API gives it. */
export function venueTime(time) {
  const parts = Object.fromEntries(format.formatToParts(new Date(`${time.slice(0, 19)}Z`)).map(({ type, value }) => [type, value]));
  return { date: `${parts.year}-${parts.month}-${parts.day}`, clock: `${parts.hour}:${parts.minute}:${parts.second}`, zone: parts.timeZoneName };
}

/** With its date, unless that is today's. @param {string | null} time */
export function when(time) {
  if (time === null) return "";
  const { date, clock } = venueTime(time);
  return date === venueTime(new Date().toISOString()).date ? clock : `${date} ${clock}`;
}

/** @param {string | null} text */
export const words = (text) => text?.replaceAll("_", " ") ?? "";
/** @param {string} text @param {string} tone @returns {Cell} */
export const toned = (text, tone) => ({ text, tone });
/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
/** @param {string} heading @param {string} name @param {string} [style] @returns {Column} */
export const field = (heading, name, style) => [heading, (row) => row[name], style];
/** @param {string} heading @param {string} name */
export const number = (heading, name) => field(heading, name, "number");
/** A number that names something has no commas. @param {string} heading @param {string} name @returns {Column} */
export const identifier = (heading, name) => [heading, (row) => String(row[name] ?? "")];
/** @param {string} heading @param {string} name @returns {Column} */
export const word = (heading, name) => [heading, (row) => words(row[name])];
/** @param {string} heading @param {string} name @returns {Column} */
export const state = (heading, name) => [heading, (row) => toned(words(row[name]), TONES[row[name]] ?? "")];

/** @type {Column} */
export const TIME = ["Time", (row) => when(row.time) + row.time.slice(19, 23)];

/** @type {Column[]} */
export const MESSAGE = [
  field("Way", "direction"),
  ["No.", (row) => row.fields.find((/** @type {Row} */ it) => it.tag === 34)?.value, "number"],
  ["Type", (row) => toned(words(row.type), row.direction === "action" ? "warn" : row.type.endsWith("Reject") || row.text.includes("|20005=") ? "bad" : "")],
  [
    "Fields",
    (row) => {
      if (row.direction === "action") return row.text;
      const body = /** @type {Row[]} */ (row.fields).filter((it) => !ENVELOPE.has(it.tag));
      return body.map((it) => /** @type {[string, string]} */ ([`${it.name}(${it.tag})`, it.meaning ?? it.value]));
    },
    "wide",
  ],
];

/** @param {(string | number)[]} parts */
export const placeOf = (...parts) => parts.map(encodeURIComponent).join("/");

/** @param {string} label @param {(string | number)[]} parts @returns {Action} */
export const go = (label, ...parts) => ({ label, terms: parts, run: () => (location.hash = placeOf(...parts)) });
