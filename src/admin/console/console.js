// Signing in, the health bar, the alerts, the tabs, and the clock that keeps them current.

import { Refusal, api, describe, operator } from "./api.js";
import { joined, placeOf, setClock, venue, venueTime, when, words } from "./cells.js";
import { Table } from "./table.js";
import { OTHER_VIEWS, tabsFor } from "./views.js";
import { byId, element, notify, refill } from "./widgets.js";

/** @import { Row } from "./api.js" */

const REFRESH_MILLIS = 1000;
/** A gateway that takes longer than this is shown as not answering. */
const STATUS_TIMEOUT_MILLIS = 3000;
const ALERTS_SHOWN = 100;

/** Where each kind of alert is dealt with. @type {Record<string, string>} */
const ALERT_TABS = { lock_out: "firms", trip: "firms", halt: "market", away_market: "market", adjustment: "market", reload: "market", missed_cancels: "audit", logon: "sessions", drop_copy: "sessions" };

/** @type {Table[]} */
let tables = [];
/** The address and the role that `tables` were made for. */
let built = "";
let isRefreshing = false;
let isOwed = false;
/** The gateway's last answer. @type {Row | null} */
let lastStatus = null;

/** @param {string} token @param {string} [why] */
function setToken(token, why = "") {
  operator.token = token;
  // The filters are the last operator's.
  if (token !== sessionStorage.getItem("token")) sessionStorage.clear();
  sessionStorage.setItem("token", token);
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  lastStatus = null;
  byId("notices").replaceChildren();
  refill(byId("alerts"), null, () => []);
  built = "";
  tables = [];
  byId("view").replaceChildren();
  byId("token").value = "";
  byId("sign-in-error").textContent = why;
  byId("sign-in").hidden = token !== "";
  byId("console").hidden = token === "";
  if (token === "") byId("token").focus();
  void refresh();
}

/** @param {string} id @param {number[]} values @param {string} unit */
function chart(id, values, unit) {
  const peak = Math.max(0, ...values);
  const points = values.map((value, index) => `${121 - values.length + index},${29 - (28 * value) / (peak || 1)}`);
  const caption = `${(values.at(-1) ?? 0).toLocaleString("en-US")} ${unit}, peak ${peak.toLocaleString("en-US")}`;
  byId(id).parentElement?.classList.toggle("blank", values.length === 0);
  byId(id).firstElementChild?.setAttribute("points", points.join(" "));
  byId(id).nextElementSibling?.replaceChildren(values.length > 0 ? caption : "");
}

/** @param {string[][]} facts Each has a name, a value and perhaps a tone. @param {Row[]} samples */
function showFacts(facts, samples) {
  byId("health").replaceChildren(...facts.map(([name, value, tone = ""]) => element("div", {}, element("dt", {}, name), element("dd", { className: tone }, value))));
  chart("rate", samples.map((sample) => sample.messages_per_second), "msg/s");
  chart("latency", samples.map((sample) => sample.mean_latency_micros), "µs");
}

/** @param {Row} status */
function showHealth(status) {
  const { clock, zone } = venueTime(status.time);
  const active = status.epoch === undefined ? [] : [
    ["Trade date", `${status.trade_date}, ${status.market_open ? "open" : "closed"}`],
    ["Backend", joined(status.backend?.replace("_", "-"), status.backend_linked ? "linked" : "down", status.backend && `${status.backend_waiting} waiting`), status.backend_linked ? "" : "bad"],
    ["Logged on", String(status.sessions_logged_on)],
    ["Open orders", status.open_orders.toLocaleString("en-US")],
  ];
  const journal = status.journal ? [["Journal", `${status.journal}, ${(status.journal_position / 1e6).toFixed(1)} MB`, status.disk === "enough" ? "" : "bad"]] : [];
  const own = [status.gateway ? `Gateway ${status.gateway}` : "Gateway", words(status.state), status.state === "ready" ? "good" : "bad"];
  const cluster = /** @type {Row[]} */ (status.gateways ?? []).map(({ name, state, lag }) => [name, `${words(state)}${lag === null ? "" : `, lag ${lag}`}`, state === "ready" ? "" : "bad"]);
  showFacts([own, ["Venue time", `${clock} ${zone}`], ...active, ...journal, ...cluster], status.samples ?? []);
  const testing = `TEST VENUE: nothing here is a real order or trade. Its clock ${status.clock_running ? "is running" : "stands still"}${status.simulating ? ", and its market is simulated" : ""}.`;
  byId("test-venue").hidden = !status.test_venue;
  byId("test-venue").textContent = status.test_venue ? testing : "";
  byId("venue").textContent = status.venue;
  byId("operator").textContent = `${status.operator} (${operator.firm || status.role})`;
}

/** One that is over between two refreshes would otherwise leave no sign. @param {Row} status */
function noticeRestart(status) {
  const before = lastStatus;
  lastStatus = status;
  if (before === null || status.epoch === undefined) return;
  let text = "";
  if (before.epoch === undefined) text = "This gateway has taken over, or finished starting";
  else if (status.epoch !== before.epoch) text = "The gateway has restarted";
  else if (status.journal_position < before.journal_position) text = "The venue has been reset";
  if (text === "") return;
  notify({ tone: "warn", text: `${text}, at about ${when(status.time)}. Sessions must log on again, and Session Orders and quotes are cancelled.` });
  for (const table of tables) void table.restart();
}

/** @param {Row} page */
function showAlerts(page) {
  refill(byId("alerts"), page, () => {
    const alerts = /** @type {Row[]} */ (page.items).map(({ kind, since, message }) => {
      const text = since ? `${when(since)} ${message}` : message;
      return element("a", { ...(kind in ALERT_TABS && { href: `#${ALERT_TABS[kind]}` }), className: kind }, text);
    });
    return page.next === null ? alerts : [...alerts, "There are more: see outcry moc alerts."];
  });
}

/** @param {unknown} [error] Why nothing that is shown can be trusted, if that is so. */
function showOutage(error) {
  byId("outage").hidden = error === undefined;
  byId("console").classList.toggle("outage", error !== undefined);
  if (error === undefined) return;
  const text = `${describe(error)} What is shown is out of date${lastStatus ? `: it is as of ${when(venue.time)}` : ""}.`;
  refill(byId("outage"), text, () => [text]);
  showFacts([["Gateway", "not answering", "bad"]], []);
}

/** @param {string} text */
function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function build() {
  if (built === `${location.hash} ${operator.role}`) return;
  built = `${location.hash} ${operator.role}`;
  const [name, ...parts] = location.hash.slice(1).split("/").map(decoded);
  const tabs = Object.keys(tabsFor(operator.role));
  const views = { ...tabsFor(operator.role), ...OTHER_VIEWS };
  const isKnown = Object.hasOwn(views, name);
  const view = isKnown ? name : tabs[0];
  refill(byId("tabs"), tabs, () => tabs.map((tab, index) => element("a", { href: `#${tab}` }, element("kbd", {}, String(index + 1)), tab[0].toUpperCase() + tab.slice(1))));
  for (const [index, tab] of tabs.entries()) byId("tabs").children[index].ariaCurrent = tab === view ? "page" : null;
  const hadFocus = byId("view").contains(document.activeElement);
  tables = views[view](...(isKnown ? parts : [])).filter((panel) => panel !== "").map((panel) => new Table(panel));
  byId("view").replaceChildren(...tables.map((table) => table.section));
  if (hadFocus) tables[0].section.focus();
}

/** The tables are not waited for, so that a slow search never holds up the health bar or the alerts. */
async function refresh() {
  isOwed = isRefreshing;
  if (isRefreshing || operator.token === "") return;
  isRefreshing = true;
  const token = operator.token;
  try {
    const paths = ["/status", `/alerts?limit=${ALERTS_SHOWN}`];
    const [status, alerts] = await Promise.all(paths.map((path) => api("GET", path, undefined, STATUS_TIMEOUT_MILLIS)));
    if (token !== operator.token) return;
    operator.role = status.role;
    operator.firm = status.participant ?? "";
    setClock(status);
    noticeRestart(status);
    showHealth(status);
    showAlerts(alerts);
    showOutage();
    build();
    for (const table of tables) void table.refresh();
  } catch (error) {
    if (token !== operator.token) return;
    if (error instanceof Refusal && error.status === 401) setToken("", "That token is not valid.");
    else showOutage(error);
  } finally {
    isRefreshing = false;
    if (isOwed) void refresh();
  }
}

/** A token in the address is taken out of it, so that it stays out of the history. */
function follow() {
  const given = /^#token=(.+)/.exec(location.hash);
  if (!given) return void refresh();
  history.replaceState(null, "", location.pathname);
  setToken(given[1]);
}

/** @param {KeyboardEvent} event */
function shortcut(event) {
  // A key that is held down must not press one button after another.
  if (event.repeat && event.target instanceof HTMLButtonElement && event.key === "Enter") event.preventDefault();
  const isInDialog = document.querySelector("dialog[open]") !== null;
  if (event.key === "Escape" && !isInDialog && event.target instanceof HTMLInputElement) event.target.blur();
  if (isInDialog || event.target instanceof HTMLInputElement || event.target instanceof HTMLSelectElement || event.ctrlKey || event.metaKey || event.altKey) return;
  const tab = Object.keys(tabsFor(operator.role))[Number(event.key) - 1];
  if (tab) location.hash = tab;
  if (event.key === "/") {
    event.preventDefault();
    byId("sought").select();
  }
}

function reloadAll() {
  for (const table of tables) void table.restart();
  void refresh();
}

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
};
byId("find").onsubmit = (event) => {
  event.preventDefault();
  built = "";
  location.hash = placeOf("find", byId("sought").value.trim());
  byId("sought").blur();
  void refresh();
};
byId("sign-out").onclick = () => setToken("");
addEventListener("hashchange", follow);
addEventListener("changed", reloadAll);
addEventListener("keydown", shortcut);
document.addEventListener("visibilitychange", refresh);
setInterval(() => document.hidden || refresh(), REFRESH_MILLIS);
if (location.hash.startsWith("#token=")) follow();
else setToken(operator.token);
