// CSV in which users' text cannot run as a formula, or turn into a number or a date. It follows cli/spreadsheet.rs.

import { textOf } from "./cells.js";
import { element } from "./widgets.js";

/** @import { Cell } from "./cells.js" */

/** Without it, Excel does not read a file as UTF-8. */
const BYTE_ORDER_MARK = "\ufeff";
/** Excel refuses a formula that holds a longer text. */
const LONGEST_LITERAL = 255;
const FORMULA = /^'*\s*[=+\-@＝＋－＠]/;
const CONVERTED = /^(\P{L}|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\P{L})/iu;

/** @param {string} text */
const quote = (text) => `"${text.replaceAll('"', '""')}"`;

/** @param {Cell} cell */
function written(cell) {
  if (typeof cell === "number") return String(cell);
  if (cell && typeof cell === "object" && "value" in cell && cell.value !== undefined) return cell.value;
  const text = textOf(cell);
  if (FORMULA.test(text)) return `'${text}`;
  if (!CONVERTED.test(text)) return text;
  return text.length > LONGEST_LITERAL ? `'${text}` : `=${quote(text)}`;
}

/** @param {Cell[]} cells */
export const csvLine = (cells) => `${cells.map((cell) => quote(written(cell))).join(",")}\r\n`;

/** @param {string} title @param {string[]} lines */
export function download(title, lines) {
  const href = URL.createObjectURL(new Blob([BYTE_ORDER_MARK, ...lines], { type: "text/csv" }));
  element("a", { href, download: `${title.toLowerCase().replace(/[^a-z0-9]+/g, "-")}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
