// A panel that shows one of the API's lists, and keeps it current.

import { Refusal, api, describe, withQuery } from "./api.js";
import { buttons, element, refill } from "./widgets.js";

/** @import { Row } from "./api.js" */
/** @import { Action } from "./widgets.js" */

/** @typedef {string | number | null | { text: string, tone: string } | { used: number, most: number } | [string, string][]} Cell */
/** @typedef {[heading: string, cell: (row: Row) => Cell, style?: string]} Column */
/**
 * @typedef {object} Panel
 * @property {string} title
 * @property {string} path
 * @property {Row} [query]
 * @property {Column[]} columns The first names the row, and its buttons come next.
 * @property {"paged" | "whole" | "one" | "messages" | "history"} [source] How it is read: a page at a time by default.
 * @property {(answer: Row) => Row[]} [rowsOf] For the source `one`.
 * @property {(row: Row) => unknown} [key] Names a row, so that its buttons stay with it.
 * @property {(row: Row) => boolean} [isChosen]
 * @property {(row: Row) => (Action | false)[]} [actions]
 * @property {Action[]} [tools]
 * @property {(row: Row) => boolean} [only]
 * @property {string} [style]
 * @property {string} [whenEmpty]
 */

/** A history is read back until it has this many rows, or is complete. */
const ENOUGH_HISTORY = 50;

/** @param {Cell} cell @returns {(Node | string)[]} */
function content(cell) {
  if (Array.isArray(cell)) {
    return cell.flatMap(([name, value]) => [element("span", { className: "field" }, element("span", {}, `${name}=`), value), " "]);
  }
  if (cell === null || typeof cell !== "object") return [typeof cell === "number" ? cell.toLocaleString("en-US") : (cell ?? "")];
  if ("text" in cell) return [element("span", { className: cell.tone }, cell.text)];
  const meter = element("meter", { max: cell.most, high: cell.most * 0.8, value: cell.used });
  return [meter, ` ${cell.used.toLocaleString("en-US")} of ${cell.most.toLocaleString("en-US")}`];
}

export class Table {
  /** @type {Map<unknown, HTMLTableRowElement>} */
  rows = new Map();
  /** @type {Row[]} */
  items = [];
  pages = 1;
  /** Where the journal's older messages are read from. @type {number | null} */
  older = null;
  /** Old messages do not change, and are costly to read, so a panel that shows them is not refreshed. */
  isStill = false;
  isLoading = false;
  isOwed = false;

  /** @param {Panel} panel */
  constructor(panel) {
    this.panel = panel;
    this.source = panel.source ?? "paged";
    this.isList = this.source === "paged" || this.source === "whole";
    this.body = element("tbody", {});
    this.note = element("p", { className: "empty" }, "Loading…");
    this.more = element("button", { hidden: true, onclick: () => this.showMore() }, this.isList ? "Show more" : "Show older");
    this.latest = element("button", { hidden: true, onclick: () => this.restart() }, "Refresh");
    this.filter = element("input", { type: "search", placeholder: "Filter", ariaLabel: `Filter ${panel.title}`, hidden: !this.isList, oninput: () => this.restart() });
    const headings = panel.columns.map(([heading, , style]) => element("th", { className: style ?? "", scope: "col" }, heading));
    headings.splice(1, 0, element("th", { className: "actions" }));
    this.table = element("table", { hidden: true }, element("thead", {}, element("tr", {}, ...headings)), this.body);
    const bar = element("div", { className: "bar" }, element("h2", {}, panel.title), this.filter, ...buttons(panel.tools ?? []), this.more, this.latest);
    this.section = element("section", { ariaLabel: panel.title, className: panel.style ?? "" }, bar, element("div", { className: "rows" }, this.table), this.note);
  }

  /** For when something has changed. */
  restart() {
    this.isStill = false;
    this.isOwed = this.isLoading;
    return this.refresh();
  }

  async refresh() {
    if (this.isLoading || this.isStill) return;
    if (this.isList) return this.load(() => this.readList());
    return this.load(() => (this.source === "one" ? this.readOne() : this.readJournal(null)));
  }

  showMore() {
    if (this.isList) {
      this.pages++;
      return this.restart();
    }
    this.isStill = true;
    return this.load(() => this.readJournal(this.older));
  }

  /** One read follows another, so that a late answer never replaces a newer one. @param {() => Promise<void>} read */
  async load(read) {
    while (this.isLoading) await new Promise((resolve) => setTimeout(resolve, 20));
    this.isLoading = true;
    try {
      await read();
      this.section.classList.remove("stale");
    } catch (error) {
      // Rows that were true a moment ago stay while the gateway is away, but are not passed off as current.
      if (error instanceof Refusal && error.status < 500) this.show([], "");
      this.section.classList.add("stale");
      this.say(describe(error));
    }
    this.isLoading = false;
    this.latest.hidden = !this.isStill;
    if (this.isOwed) void this.restart();
  }

  /** @param {Row} more */
  get(more) {
    return api("GET", withQuery(this.panel.path, { ...this.panel.query, ...more }));
  }

  async readOne() {
    const items = this.panel.rowsOf?.(await this.get({})) ?? [];
    this.show(items, items.length > 0 ? "" : (this.panel.whenEmpty ?? "None."));
  }

  async readList() {
    const { only = () => true, whenEmpty = "None." } = this.panel;
    const search = this.filter.value.trim();
    const isWhole = this.source === "whole";
    /** @type {Row[]} */
    const items = [];
    let after = null;
    for (let page = 0; page === 0 || (after !== null && (isWhole || page < this.pages)); page++) {
      const answer = await this.get({ limit: isWhole ? 1000 : 100, after, search });
      items.push(...answer.items.filter(only));
      after = answer.next;
    }
    this.more.hidden = after === null;
    this.show(items, items.length > 0 ? "" : search ? "Nothing matches the filter." : whenEmpty);
  }

  /** @param {number | null} before */
  async readJournal(before) {
    const kept = before === null ? [] : this.items;
    const wanted = kept.length + (this.source === "history" ? ENOUGH_HISTORY : Number(before !== null));
    let items = kept;
    do {
      const answer = await this.get({ before });
      // Operators' actions all come with a history's first page.
      items = [...items, ...answer.items].sort((a, b) => b.time.localeCompare(a.time));
      before = this.older = answer.older;
      const ending = answer.out_of_reach ? "Older messages can be read only with outcry journal export." : items.length > 0 ? "" : "None.";
      this.show(items, before === null ? ending : items.length < wanted ? "Reading further back…" : "");
    } while (before !== null && items.length < wanted && this.section.isConnected);
    this.more.hidden = before === null;
    this.isStill ||= this.source === "history";
  }

  /** @param {string} text */
  say(text) {
    this.note.textContent = text;
    this.note.hidden = text === "";
  }

  /** @param {Row[]} items @param {string} note */
  show(items, note) {
    const before = this.rows;
    this.items = items;
    this.rows = new Map(items.map((item, index) => {
      const name = this.panel.key?.(item) ?? index;
      return [name, this.fill(before.get(name), item)];
    }));
    before.forEach((row, name) => this.rows.has(name) || row.remove());
    [...this.rows.values()].forEach((row, index) => this.body.children[index] === row || this.body.insertBefore(row, this.body.children[index] ?? null));
    this.table.hidden = items.length === 0;
    this.say(note);
  }

  /** @param {HTMLTableRowElement | undefined} row @param {Row} item */
  fill(row, item) {
    const { columns, actions, isChosen } = this.panel;
    const styles = columns.map(([, , style]) => style ?? "").toSpliced(1, 0, "actions");
    const filled = row ?? element("tr", {}, ...styles.map((className) => element("td", { className })));
    filled.classList.toggle("chosen", isChosen?.(item) ?? false);
    columns.forEach(([, cell], index) => refill(filled.cells[index === 0 ? 0 : index + 1], cell(item), () => content(cell(item))));
    const offered = actions?.(item) ?? [];
    refill(filled.cells[1], offered, () => buttons(offered));
    return filled;
  }
}
