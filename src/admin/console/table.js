// A panel that shows one of the API's lists, and keeps it current.

import { Refusal, describe } from "./api.js";
import { counted, textOf, venue, when } from "./cells.js";
import { csvLine, download } from "./csv.js";
import { matcher } from "./filter.js";
import { Rows } from "./rows.js";
import { ROWS_IN_A_PAGE } from "./sources.js";
import { controlFor, element, notify, setButtons, valuesOf } from "./widgets.js";

/** @import { Row } from "./api.js" */
/** @import { Column } from "./cells.js" */
/** @import { Source } from "./sources.js" */
/** @import { Action, Input } from "./widgets.js" */

/**
 * @typedef {object} Panel
 * @property {string} title
 * @property {Source} source
 * @property {Column[]} columns The first names the row, and its buttons come next.
 * @property {Input[]} [controls] Filters that the gateway applies.
 * @property {number} [enough] So many rows are read at first.
 * @property {boolean} [isLog] Its rows have times and never change, so it is not refreshed while older ones are shown.
 * @property {(row: Row) => string | number} [key] Names a row, so that its buttons stay with it.
 * @property {(row: Row) => boolean} [isChosen]
 * @property {(row: Row) => (Action | false)[]} [actions]
 * @property {Action[]} [tools]
 * @property {string} [style]
 * @property {string} [whenEmpty]
 */

/** A filter that finds little reads so many pages, and then waits to be asked for more. */
const PAGES_AT_A_TIME = 40;
/** A table that is slow to read rests for this many times as long, so that an open page costs the gateway little. */
const REST = 4;
/** For each page that was read. */
const LONGEST_REST_MILLIS = 30000;
const OLD_MILLIS = 4000;

/** One pass through a source, which keeps the rows that match. */
class Reading {
  /** @type {Row[]} */
  items = [];
  pagesRead = 0;
  isComplete = false;
  note = "";
  began = performance.now();
  time = venue.time;

  /** @param {Panel} panel @param {Row} values Of its filter and controls. */
  constructor({ source, columns }, { filter = "", ...chosen }) {
    const matches = matcher(filter);
    this.pages = source(chosen);
    this.admits = (/** @type {Row} */ row) => matches(() => columns.map(([, cell]) => textOf(cell(row))).join("\n"));
  }

  async readPage() {
    const { value: page } = await this.pages.next();
    if (!page) throw new Error("It could not be read to its end.");
    this.items.push(...page.rows.filter(this.admits));
    this.pagesRead++;
    this.isComplete = page.isLast;
    this.note = page.note ?? "";
  }
}

export class Table {
  /** What is shown. @type {Reading | null} */
  reading = null;
  /** A later one takes its place, so that a late answer never replaces a newer. @type {Reading | null} */
  underWay = null;
  restUntil = 0;
  mostPages = PAGES_AT_A_TIME;

  /** @param {Panel} panel */
  constructor(panel) {
    this.panel = panel;
    this.wanted = panel.enough ?? ROWS_IN_A_PAGE;
    this.rows = new Rows(panel);
    this.memory = `filter ${panel.title}`;
    const remembered = JSON.parse(sessionStorage.getItem(this.memory) ?? "{}");
    const filter = element("input", { name: "filter", type: "search", placeholder: "Filter", ariaLabel: `Filter ${panel.title}`, value: remembered.filter ?? "" });
    const controls = (panel.controls ?? []).map((input) => controlFor({ ...input, value: remembered[input.name] }));
    this.controls = [filter, ...controls];
    this.note = element("p", { className: "empty" }, "Loading…");
    this.count = element("output", { className: "count", ariaLive: "off" });
    this.more = element("button", { hidden: true, onclick: () => this.showMore() }, panel.isLog ? "Show older" : "Show more");
    this.countAll = element("button", { hidden: true, onclick: () => this.readAll(() => "") }, "Count all");
    this.latest = element("button", { hidden: true, onclick: () => this.restart() }, "Refresh");
    const csv = element("button", { ariaLabel: `Download ${panel.title} as CSV`, onclick: () => this.download() }, "CSV");
    const tools = element("span", { className: "tools" });
    setButtons(tools, panel.tools ?? []);
    const bar = element("div", { className: "bar" }, element("h2", {}, panel.title), filter, tools, this.count, this.latest, this.more, this.countAll, csv);
    const labels = controls.map((control, index) => element("label", {}, panel.controls?.[index].label ?? "", control));
    const narrowing = element("div", { className: "bar controls" }, ...labels);
    const oninput = () => this.filterAgain();
    this.section = element("section", { ariaLabel: panel.title, className: panel.style ?? "", tabIndex: -1, oninput }, bar, narrowing, this.rows.box, this.note);
  }

  filterAgain() {
    sessionStorage.setItem(this.memory, JSON.stringify(valuesOf(this.controls)));
    this.wanted = this.panel.enough ?? ROWS_IN_A_PAGE;
    this.mostPages = PAGES_AT_A_TIME;
    this.reading = null;
    return this.restart();
  }

  /** For when the operator has changed something, and so expects rows to come and go. */
  restart() {
    this.rows.release();
    return this.load(new Reading(this.panel, valuesOf(this.controls)));
  }

  async refresh() {
    if (this.reading && performance.now() - this.reading.began > OLD_MILLIS) this.show(this.reading);
    if (!this.underWay && performance.now() >= this.restUntil) await this.load(new Reading(this.panel, valuesOf(this.controls)));
  }

  async showMore() {
    if (!this.reading || this.reading === this.underWay) return;
    this.wanted = this.reading.items.length + (this.panel.enough ?? ROWS_IN_A_PAGE);
    this.mostPages = this.reading.pagesRead + PAGES_AT_A_TIME;
    this.rows.release();
    await this.load(this.reading);
    if (!this.panel.isLog) return;
    this.restUntil = Infinity;
    this.latest.hidden = false;
  }

  /** @param {Reading} reading */
  async load(reading) {
    const began = performance.now();
    this.underWay = reading;
    try {
      while (!reading.isComplete && reading.items.length < this.wanted && reading.pagesRead < this.mostPages) {
        // What was shown before stays until all that replaces it has come.
        if (reading.pagesRead > 0 && (this.reading ?? reading) === reading) this.show(reading, "Reading further…");
        await reading.readPage();
        if (this.underWay !== reading || !this.section.isConnected) return;
      }
      this.section.classList.remove("stale");
      this.show(reading);
      this.restUntil = performance.now() + Math.min(REST * (performance.now() - began), LONGEST_REST_MILLIS * reading.pagesRead);
    } catch (error) {
      if (this.underWay === reading) this.showFailure(error);
    }
    if (this.underWay === reading) this.underWay = null;
  }

  /** @param {Reading} reading @param {string} [progress] */
  show(reading, progress) {
    const { items, isComplete } = reading;
    this.reading = reading;
    // Operators' actions all come with a history's first page.
    if (this.panel.isLog) items.sort((a, b) => b.time.localeCompare(a.time));
    const { count, waiting } = this.rows.show(items);
    const isOld = performance.now() - reading.began > OLD_MILLIS;
    const held = waiting > 0 ? `, ${waiting} held back until the pointer moves away` : "";
    this.count.value = this.count.title = `${counted(count, "row")}${isComplete ? "" : " so far"}${held}${isOld ? `, as of ${when(reading.time)}` : ""}`;
    this.count.classList.toggle("warn", waiting > 0 || isOld);
    if (waiting > 0 || this.section.classList.contains("stale")) return;
    this.latest.hidden = this.restUntil - performance.now() < OLD_MILLIS;
    this.more.hidden = isComplete;
    this.countAll.hidden = isComplete || this.panel.isLog === true;
    const isFiltered = Object.keys(valuesOf(this.controls)).length > 0;
    const none = !isComplete ? "None so far." : isFiltered ? "Nothing matches the filter." : (this.panel.whenEmpty ?? "None.");
    this.say(progress ?? (reading.note || (this.rows.box.hidden ? none : "")));
  }

  /** Rows that were true a moment ago stay while the gateway is away, but are not passed off as current. @param {unknown} error */
  showFailure(error) {
    if (!this.reading || (error instanceof Refusal && error.status < 500)) {
      this.reading = null;
      this.rows.release();
      this.rows.show([]);
      this.count.value = "";
    }
    this.more.hidden = this.countAll.hidden = true;
    this.section.classList.add("stale");
    this.say(describe(error, this.panel.controls));
  }

  /** @param {string} text */
  say(text) {
    this.note.textContent = text;
    this.note.hidden = text === "";
  }

  /** Every row that matches, and not only those on the screen. @param {(row: Row) => string} write */
  async readAll(write) {
    const { title, key } = this.panel;
    const reading = new Reading(this.panel, valuesOf(this.controls));
    const waiting = notify({ tone: "warn", text: `${title}: reading every row…` });
    const written = new Map();
    try {
      while (!reading.isComplete) {
        await reading.readPage();
        for (const item of reading.items.splice(0)) written.set(key?.(item) ?? written.size, write(item));
      }
      notify({ tone: reading.note ? "warn" : "good", text: `${title}: ${counted(written.size, "row")} in all. ${reading.note}` });
      return [...written.values()];
    } catch (error) {
      notify({ tone: "bad", text: `${title} could not be read. ${describe(error, this.panel.controls)}` });
      return null;
    } finally {
      waiting.remove();
    }
  }

  async download() {
    const { title, columns } = this.panel;
    const lines = await this.readAll((row) => csvLine(columns.map(([, cell]) => cell(row))));
    if (lines) download(title, [csvLine(columns.map(([heading]) => heading)), lines.join("")]);
  }
}
