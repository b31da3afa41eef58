// A table's rows. While the pointer is on rows that have buttons, none comes or goes there or above.

import { textOf } from "./cells.js";
import { element, refill, rememberFocus, setButtons } from "./widgets.js";

/** @import { Row } from "./api.js" */
/** @import { Cell } from "./cells.js" */
/** @import { Panel } from "./table.js" */

/** @param {Cell} cell @returns {(Node | string)[]} */
function content(cell) {
  const text = textOf(cell);
  if (text === "") return [];
  if (Array.isArray(cell)) {
    return cell.flatMap(([name, value]) => [element("span", { className: "field" }, element("span", {}, `${name}=`), value), " "]);
  }
  if (!cell || typeof cell !== "object") return [text];
  if ("text" in cell) return [element("span", { className: cell.tone ?? "" }, text)];
  return [element("meter", { max: cell.most, high: cell.most * 0.8, value: cell.used }), ` ${text}`];
}

export class Rows {
  /** @type {Map<string | number, HTMLTableRowElement>} */
  byKey = new Map();
  isReleased = true;

  /** @param {Panel} panel */
  constructor(panel) {
    this.panel = panel;
    this.body = element("tbody", { className: panel.actions ? "acting" : "" });
    const headings = panel.columns.map(([heading, , style]) => element("th", { className: style ?? "", scope: "col" }, heading));
    headings.splice(1, 0, element("th", { className: "actions" }));
    this.box = element("div", { className: "rows", hidden: true }, element("table", {}, element("thead", {}, element("tr", {}, ...headings)), this.body));
  }

  /** Lets them move once, wherever the pointer is. */
  release() {
    this.isReleased = true;
  }

  isHeld() {
    const pointedAt = document.querySelector("tbody.acting:hover");
    if (this.isReleased || pointedAt === null) return false;
    return pointedAt === this.body || Boolean(this.body.compareDocumentPosition(pointedAt) & Node.DOCUMENT_POSITION_FOLLOWING);
  }

  /** Rows that are held still show their present state. Returns how many there are, and how many new ones wait. @param {Row[]} items */
  show(items) {
    const present = new Map(items.map((item, index) => [this.panel.key?.(item) ?? index, item]));
    const restoreFocus = rememberFocus();
    const isHeld = this.isHeld();
    this.isReleased = false;
    for (const [key, row] of this.byKey) {
      if (present.has(key)) continue;
      row.classList.add("gone");
      setButtons(row.cells[1], []);
      if (isHeld) continue;
      row.remove();
      this.byKey.delete(key);
    }
    let next = this.body.firstElementChild;
    let waiting = 0;
    for (const [key, item] of present) {
      if (isHeld && !this.byKey.has(key)) {
        waiting++;
        continue;
      }
      const row = this.byKey.get(key) ?? this.add(key);
      this.fill(row, item);
      if (row === next) next = row.nextElementSibling;
      else if (!isHeld) this.body.insertBefore(row, next);
    }
    this.box.hidden = this.byKey.size === 0;
    restoreFocus();
    return { count: present.size, waiting };
  }

  /** @param {string | number} key */
  add(key) {
    const cells = this.panel.columns.map(([heading, , style]) => {
      const cell = element("td", { className: style ?? "" });
      cell.dataset.heading = heading;
      return cell;
    });
    const row = element("tr", {}, ...cells.toSpliced(1, 0, element("td", { className: "actions", tabIndex: -1 })));
    this.byKey.set(key, row);
    return row;
  }

  /** @param {HTMLTableRowElement} row @param {Row} item */
  fill(row, item) {
    const { columns, actions, isChosen } = this.panel;
    row.className = isChosen?.(item) ? "chosen" : "";
    for (const [index, [, cellOf]] of columns.entries()) {
      const cell = cellOf(item);
      refill(row.cells[index === 0 ? 0 : index + 1], cell, () => content(cell));
    }
    setButtons(row.cells[1], actions?.(item) ?? []);
  }
}
