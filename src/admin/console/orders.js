// Lists of orders, and cancelling one.

import { dollars, field, go, number, price, textOf, toned, word, words } from "./cells.js";
import { form } from "./dialogs.js";
import { MOC_OR_FIRM } from "./widgets.js";

/** @import { Row } from "./api.js" */
/** @import { Panel } from "./table.js" */

/** @param {Row} order As a list of orders has it, with its firm. */
export function cancelOrder(order) {
  const isQuote = order.kind === "quote";
  const name = `${isQuote ? "quote" : "order"} ${order.client_id} of ${order.participant}`;
  return form("Cancel order", MOC_OR_FIRM, {
    title: `Cancel ${name}`,
    verb: "Cancel order",
    facts: {
      Firm: order.participant,
      Session: order.session,
      [isQuote ? "Entry ID" : "ClOrdID"]: order.client_id,
      Terms: `${order.side} ${textOf(order.quantity)} ${order.series} at ${dollars(order.price)}`,
      Filled: textOf(order.filled),
    },
    version: order.version,
    call: () => ["POST", `/orders/${order.order_id}/cancel`],
    done: ({ pending, status }) => {
      if (pending) return `The ${name} is pending cancel, and may trade until the backend confirms it.`;
      return status === "cancelled" ? `Cancelled ${name}.` : `The ${name} was ${status} before the cancel reached it.`;
    },
  });
}

/** @param {string} [participant] The firm, where the rows do not say. @returns {Pick<Panel, "key" | "columns" | "actions">} */
export const orders = (participant) => ({
  key: (row) => row.order_id,
  columns: [
    field("ClOrdID", "client_id"),
    participant ? field("Series", "series") : field("Firm", "participant"),
    field("Side", "side"),
    number("Size", "quantity"),
    number("Filled", "filled"),
    price("Price", "price"),
    field("Kind", "kind"),
    field("Session", "session"),
    word("In force", "time_in_force"),
    word("Account type", "account_type"),
    field("Account", "account"),
    ["Where", whereIs, "rest"],
  ],
  actions: (row) => [go("History", "history", "order", row.order_id), cancelOrder({ participant, ...row })],
});

/** @param {Row} order */
function whereIs({ status, place, pending_cancel }) {
  const where = status === "pending" ? "sent to the backend" : words(place);
  return toned(pending_cancel ? `${where}, pending cancel` : where, pending_cancel || status === "pending" ? "warn" : "");
}
