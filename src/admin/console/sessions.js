// The Sessions tab.

import { part } from "./api.js";
import { MESSAGE, TIME, field, go, number, stated, textOf, toned, when, word, words } from "./cells.js";
import { form } from "./dialogs.js";
import { journal, list } from "./sources.js";
import { MOC } from "./widgets.js";

/** @import { Row } from "./api.js" */
/** @import { View } from "./views.js" */

const LIKELY_JUMP = 1_000_000;

/** @param {Row} session */
const disconnect = ({ id, participant, peer, connected_at, version }) =>
  form("Disconnect", MOC, {
    title: `Disconnect ${id}`,
    verb: "Disconnect",
    facts: { Firm: participant, From: peer, Since: when(connected_at) },
    effect: `This logs ${id} out, and cancels its Session Orders and quotes.`,
    version,
    call: () => ["POST", `/sessions/${part(id)}/disconnect`],
  });

/** @param {Row} session */
const setNumbers = (session) =>
  form("Numbers", MOC, {
    title: `Set the sequence numbers of ${session.id}`,
    verb: "Set numbers",
    facts: { Firm: session.participant, "They are now": `${textOf(session.next_in)} in, ${textOf(session.next_out)} out` },
    inputs: [
      { name: "next_in", label: "Next in", kind: "number" },
      { name: "next_out", label: "Next out", kind: "number" },
    ],
    doubt: (values) => {
      if (values.next_out < session.next_out) return "Lowering next out puts later messages beyond the reach of a resend.";
      return ["next_in", "next_out"].some((name) => values[name] > session[name] + LIKELY_JUMP) && "That skips over a million numbers.";
    },
    version: session.version,
    call: (values) => ["PUT", `/sessions/${part(session.id)}/sequence-numbers`, values],
  });

/** @type {View} */
export const sessions = (chosen = "") => [
  chosen && {
    title: `Messages of ${chosen}`,
    source: journal(`/sessions/${part(chosen)}/messages`),
    isLog: true,
    enough: 1,
    tools: [go("Close", "sessions")],
    columns: [TIME, ...MESSAGE],
  },
  {
    title: "Sessions",
    source: list("/sessions"),
    key: (row) => `${row.id} ${row.participant} ${row.fix}`,
    isChosen: (row) => row.id === chosen,
    columns: [
      field("Session", "id"),
      ["State", (row) => stated(row.state)],
      ["Last logon refused", (row) => toned(row.logon_refusal ? `${when(row.logon_refused_at)} ${row.logon_refusal}` : "", "bad"), "wide"],
      field("Firm", "participant"),
      word("Role", "role"),
      field("FIX", "fix"),
      field("Dialect", "dialect"),
      number("Next in", "next_in"),
      number("Next out", "next_out"),
      number("In/s", "in_per_second"),
      number("Out/s", "out_per_second"),
      number("Open", "open_orders"),
      field("From", "peer"),
      ["Last disconnect", (row) => `${words(row.last_disconnect)} ${when(row.disconnected_at)}`.trim()],
    ],
    actions: (row) => [go("Messages", "sessions", row.id), row.peer !== null && disconnect(row), row.state === "disconnected" && setNumbers(row)],
  },
];
