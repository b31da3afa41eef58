// Signing in, the health bar, the tabs, and the clock that keeps them current.

import { VIEWS } from "./views.js";
import { Refusal, Table, api, byId, describe, element, operator } from "./widgets.js";

/** @import { Row } from "./widgets.js" */

const REFRESH_MILLIS = 1000;
const TABS = Object.keys(VIEWS);

/** @type {Table[]} */
let tables = [];
/** The tab and the role that `tables` were made for. */
let built = "";
let [isRefreshing, isOwed] = [false, false];

/** @param {string} token @param {string} [why] */
function setToken(token, why = "") {
  operator.token = token;
  sessionStorage.setItem("token", token);
  built = "";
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
  byId(id).firstElementChild?.setAttribute("points", points.join(" "));
  byId(id).nextElementSibling?.replaceChildren(`${(values.at(-1) ?? 0).toLocaleString("en-US")} ${unit}, peak ${peak.toLocaleString("en-US")}`);
}

/** @param {Row} status */
function showHealth(status) {
  const written = `${status.journal}, ${(status.journal_position / 1e6).toFixed(1)} MB`;
  const active = status.epoch === undefined ? [] : [
    ["Trade date", `${status.trade_date}, ${status.market_open ? "open" : "closed"}`],
    ["Backend", `${status.backend.replace("_", "-")}, ${status.backend_linked ? "linked" : "down"}, ${status.backend_waiting} waiting`, status.backend_linked ? "" : "bad"],
    ["Logged on", String(status.sessions_logged_on)],
    ["Open orders", status.open_orders.toLocaleString("en-US")],
  ];
  const facts = [["Gateway", status.state.replace("_", " "), status.state === "ready" ? "good" : "bad"], ["Journal", written], ...active];
  byId("health").replaceChildren(...facts.map(([name, value, tone = ""]) => element("div", {}, element("dt", {}, name), element("dd", { className: tone }, value))));
  byId("venue").textContent = status.venue;
  byId("operator").textContent = `${status.operator} (${status.role})`;
  /** @type {Row[]} */
  const samples = status.samples ?? [];
  chart("rate", samples.map((sample) => sample.messages_per_second), "msg/s");
  chart("latency", samples.map((sample) => sample.mean_latency_micros), "µs");
}

function build() {
  const [name, chosen = ""] = location.hash.slice(1).split("/");
  const tab = TABS.includes(name) ? name : TABS[0];
  if (built === `${location.hash} ${operator.role}`) return;
  built = `${location.hash} ${operator.role}`;
  TABS.forEach((each, index) => (byId("tabs").children[index].ariaCurrent = each === tab ? "page" : null));
  tables = VIEWS[tab](decodeURIComponent(chosen)).filter((panel) => panel !== "").map((panel) => new Table(panel));
  byId("view").replaceChildren(...tables.map((table) => table.section));
}

async function refresh() {
  isOwed = isRefreshing;
  if (isRefreshing || operator.token === "") return;
  isRefreshing = true;
  try {
    const status = await api("GET", "/status");
    operator.role = status.role;
    showHealth(status);
    build();
    await Promise.all(tables.map((table) => table.refresh()));
    byId("outage").hidden = true;
  } catch (error) {
    if (error instanceof Refusal && error.status === 401) return setToken("", "That token is not valid.");
    byId("outage").hidden = false;
    byId("outage").textContent = `What is shown is out of date. ${error instanceof Refusal ? describe(error) : "The gateway does not answer."}`;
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
  const isTyping = event.target instanceof HTMLInputElement || document.querySelector("dialog") !== null;
  if (event.key === "Escape" && event.target === byId("filter")) byId("filter").blur();
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  const tab = TABS[Number(event.key) - 1];
  if (tab) location.hash = tab;
  if (event.key === "/") {
    event.preventDefault();
    byId("filter").focus();
  }
}

byId("tabs").append(...TABS.map((tab, index) => element("a", { href: `#${tab}` }, element("kbd", {}, String(index + 1)), tab[0].toUpperCase() + tab.slice(1))));
byId("sign-in").onsubmit = (event) => (event.preventDefault(), setToken(byId("token").value.trim()));
byId("sign-out").onclick = () => setToken("");
byId("filter").oninput = () => tables.forEach((table) => table.filter());
addEventListener("hashchange", () => ((byId("filter").value = ""), follow()));
addEventListener("changed", refresh);
addEventListener("keydown", shortcut);
setInterval(() => document.hidden || refresh(), REFRESH_MILLIS);
if (location.hash.startsWith("#token=")) follow();
else setToken(operator.token);
