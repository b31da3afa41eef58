// The ways in which a table's rows are read, a page at a time.

import { api, withQuery } from "./api.js";

/** @import { Row } from "./api.js" */

/** @typedef {{ rows: Row[], isLast: boolean, note?: string }} Page */
/** A source is given the values of its table's controls. @typedef {(chosen: Row) => AsyncGenerator<Page, void>} Source */

export const ROWS_IN_A_PAGE = 500;

/** @param {string} path @param {Row} [query] @param {(row: Row) => boolean} [only] @returns {Source} */
export const list = (path, query = {}, only = () => true) =>
  async function* (chosen) {
    let after = null;
    do {
      const answer = await api("GET", withQuery(path, { ...chosen, ...query, limit: ROWS_IN_A_PAGE, after }));
      after = answer.next;
      yield { rows: answer.items.filter(only), isLast: after === null };
    } while (after !== null);
  };

/** @param {string} path @param {(answer: Row) => Row[]} rowsOf @returns {Source} */
export const one = (path, rowsOf) =>
  async function* () {
    yield { rows: rowsOf(await api("GET", path)), isLast: true };
  };

/** Newest first. @param {string} path @param {Row} [query] @returns {Source} */
export const journal = (path, query = {}) =>
  async function* () {
    let before = null;
    do {
      const answer = await api("GET", withQuery(path, { ...query, before }));
      before = answer.older;
      yield { rows: answer.items, isLast: before === null, note: answer.out_of_reach ? "Older messages can be read only with outcry journal export." : "" };
    } while (before !== null);
  };

/** @param {Source} first @param {Source} second @returns {Source} */
export const chained = (first, second) =>
  async function* (chosen) {
    for await (const page of first(chosen)) yield { ...page, isLast: false };
    yield* second(chosen);
  };
