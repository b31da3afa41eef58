// Cells and columns that several tabs use, and the venue's time.

/** @import { Row } from "./api.js" */
/** @import { Action } from "./widgets.js" */

/** `value` is what a spreadsheet is given in place of the text. It is never a user's. @typedef {{ text: string, tone?: string, value?: string }} Marked */
/** @typedef {string | number | null | undefined | Marked | { used: number, most: number } | [name: string, value: string][]} Cell */
/** @typedef {[heading: string, cell: (row: Row) => Cell, style?: string]} Column */

/** @type {Record<string, string>} */
const TONES = { logged_on: "good", recovering: "warn", logging_out: "warn", disconnected: "faint", disabled: "faint", filled: "good", rejected: "bad", busted: "bad" };
const ENVELOPE = new Set([8, 9, 10, 34, 35, 49, 52, 56]);
const GROUPED = new Intl.NumberFormat("en-US");

/** @param {string} timeZone */
function formatFor(timeZone) {
  const digits = "2-digit";
  return new Intl.DateTimeFormat("en-US", { timeZone, hourCycle: "h23", year: "numeric", month: digits, day: digits, hour: digits, minute: digits, second: digits, timeZoneName: "short" });
}

let format = formatFor("UTC");

/** As of the gateway's last answer. A test venue's date is not the browser's. */
export const venue = { time: "", today: "", tradeDate: "" };

/** A zone that the browser does not know leaves times in UTC, and the clock says so. @param {Row} status */
export function setClock(status) {
  try {
    format = formatFor(status.time_zone);
  } catch {
    format = formatFor("UTC");
  }
  venue.time = status.time;
  venue.today = venueTime(status.time).date;
  venue.tradeDate = status.trade_date ?? venue.today;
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
  return date === venue.today ? clock : `${date} ${clock}`;
}

/** From the trade date. It is NaN for what is no date. @param {string} date */
export const daysUntil = (date) => (Date.parse(date) - Date.parse(venue.tradeDate)) / 86_400_000;

/** @param {Cell} cell @returns {string} */
export function textOf(cell) {
  if (Array.isArray(cell)) return cell.map(([name, value]) => `${name}=${value}`).join(" ");
  if (typeof cell === "number") return GROUPED.format(cell);
  if (!cell || typeof cell === "string") return cell ?? "";
  return "text" in cell ? cell.text : `${textOf(cell.used)} of ${textOf(cell.most)}`;
}

/** With at least two decimals. @param {string | null | undefined} price */
export function dollars(price) {
  const [whole, decimals = ""] = price?.split(".") ?? [];
  return price ? `${whole}.${decimals.padEnd(2, "0")}` : "";
}

/** @param {string | null} text */
export const words = (text) => text?.replaceAll("_", " ") ?? "";
/** @param {unknown[]} parts Those that are empty or false are left out. */
export const joined = (...parts) => parts.filter(Boolean).join(", ");
/** @param {string} text @param {string} tone @returns {Cell} */
export const toned = (text, tone) => ({ text, tone });
/** @param {string} status @returns {Cell} */
export const stated = (status) => toned(words(status), TONES[status] ?? "");
/** @param {string} text A number or a date that the venue wrote. @returns {Cell} */
export const figure = (text) => ({ text, value: text });
/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${textOf(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @param {string} heading @param {string} name @param {string} [style] @returns {Column} */
export const field = (heading, name, style) => [heading, (row) => row[name], style];
/** @param {string} heading @param {string} name */
export const number = (heading, name) => field(heading, name, "number");
/** @param {string} heading @param {string} name @returns {Column} */
export const price = (heading, name) => [heading, (row) => figure(dollars(row[name])), "number"];
/** @param {string} heading @param {string} name @returns {Column} */
export const date = (heading, name) => [heading, (row) => figure(row[name])];
/** A number that names something has no commas. @param {string} heading @param {string} name @returns {Column} */
export const identifier = (heading, name) => [heading, (row) => String(row[name] ?? "")];
/** @param {string} heading @param {string} name @returns {Column} */
export const word = (heading, name) => [heading, (row) => words(row[name])];

/** @type {Column} */
export const TIME = [
  "Time",
  ({ time }) => {
    const { date, clock } = venueTime(time);
    const value = `${date} ${clock}${time.slice(19, 23)}`;
    return { text: value.replace(`${venue.today} `, ""), value };
  },
];

/** With the price of each leg, if the legs have prices. @param {Row} row */
export function instrumentOf(row) {
  const legs = /** @type {Row[]} */ (row.legs ?? []);
  if (legs.every((leg) => leg.price === "0")) return row.instrument;
  return legs.map((leg) => `${leg.side} ${leg.ratio} ${leg.series} at ${dollars(leg.price)}`).join(", ");
}

/** @type {Column} */
export const INSTRUMENT = ["Instrument", instrumentOf, "wide"];

/** @type {Column[]} */
export const MESSAGE = [
  field("Way", "direction"),
  ["No.", (row) => row.fields.find((/** @type {Row} */ it) => it.tag === 34)?.value, "number"],
  ["Type", (row) => toned(words(row.type), row.direction === "action" ? "warn" : row.type.endsWith("Reject") || /\|(20005=|150=8\|)/.test(row.text) ? "bad" : "")],
  [
    "Fields",
    (row) => {
      if (row.direction === "action") return row.summary;
      const body = /** @type {Row[]} */ (row.fields).filter((it) => !ENVELOPE.has(it.tag));
      return body.map((it) => /** @type {[string, string]} */ ([`${it.name}(${it.tag})`, it.meaning ?? it.value]));
    },
    "wide",
  ],
];

/** @param {(string | number)[]} parts */
export const placeOf = (...parts) => parts.map(encodeURIComponent).join("/");

/** @param {string} label @param {(string | number)[]} parts @returns {Action} */
export const go = (label, ...parts) => ({ label, run: () => (location.hash = placeOf(...parts)) });
