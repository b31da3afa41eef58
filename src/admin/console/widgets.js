// Tables and dialogs. Text only ever goes in as text nodes, so nothing that a firm sends can become markup.

/** @typedef {Record<string, any>} Row */
/** @typedef {{ label: string, role?: string, tone?: string, run: () => unknown }} Action */
/** @typedef {string | number | null | { text: string, tone: string } | [string, string][]} Cell */
/** @typedef {[heading: string, cell: (row: Row) => Cell, style?: string]} Column */
/**
 * @typedef {object} Panel
 * @property {string} title
 * @property {string} path
 * @property {Column[]} columns
 * @property {(row: Row) => unknown} [key] Names a row, so that its buttons stay with it. Only a paged list has one.
 * @property {(row: Row) => boolean} [isChosen]
 * @property {(row: Row) => (Action | false)[]} [actions]
 * @property {Action[]} [tools]
 * @property {boolean} [isWhole] Every page is read.
 * @property {(row: Row) => boolean} [only]
 */
/** @typedef {{ name: string, label: string, kind?: "text" | "number" | "checkbox" | string[], required?: boolean }} Input */

const ROLES = ["viewer", "official", "moc"];

export const operator = { token: sessionStorage.getItem("token") ?? "", role: "viewer" };

export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** @param {string} method @param {string} path @param {Row} [body] @returns {Promise<Row>} */
export async function api(method, path, body) {
  const headers = { Authorization: `Bearer ${operator.token}`, "Content-Type": "application/json" };
  const signal = AbortSignal.timeout(method === "GET" ? 5000 : 40000);
  const response = await fetch(`api/v1${path}`, { method, headers, signal, body: body && JSON.stringify(body) });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(response.status, `${answer.code}: ${answer.message}`);
  return answer;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Partial<HTMLElementTagNameMap[NoInfer<Tag>]>} properties @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** @param {string} id */
export const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @param {unknown} error */
export const describe = (error) => (error instanceof Error ? error.message : String(error));

let noticeTimer = 0;

/** @param {string} text */
export function notify(text) {
  byId("notice").textContent = text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (byId("notice").textContent = ""), 8000);
  dispatchEvent(new Event("changed"));
}

/** @param {(Action | false)[]} actions */
function buttons(actions) {
  const permitted = actions.filter((action) => action !== false).filter((action) => ROLES.indexOf(operator.role) >= ROLES.indexOf(action.role ?? "viewer"));
  return permitted.map(({ label, tone, run }) => {
    const onclick = () => Promise.resolve(run()).catch((error) => notify(describe(error)));
    return element("button", { className: tone ?? "", onclick }, label);
  });
}

/** @param {Cell} cell @returns {(Node | string)[]} */
function content(cell) {
  if (Array.isArray(cell)) {
    return cell.flatMap(([name, value]) => [element("span", { className: "field" }, element("span", {}, `${name}=`), value), " "]);
  }
  if (cell !== null && typeof cell === "object") return [element("span", { className: cell.tone }, cell.text)];
  return [typeof cell === "number" ? cell.toLocaleString("en-US") : (cell ?? "")];
}

/** Changes a cell only if what it shows has changed, so that focus and selections survive.
 * @param {HTMLElement} cell @param {unknown} value @param {() => (Node | string)[]} make */
function refill(cell, value, make) {
  const shown = JSON.stringify(value) ?? "";
  if (cell.dataset.shown === shown) return;
  const focused = [...cell.children].findIndex((child) => child === document.activeElement);
  cell.dataset.shown = shown;
  cell.replaceChildren(...make());
  /** @type {HTMLElement | undefined} */ (cell.children[focused])?.focus();
}

export class Table {
  /** @param {Panel} panel */
  constructor(panel) {
    this.panel = panel;
    this.pages = panel.isWhole ? Infinity : 1;
    /** @type {Map<unknown, HTMLTableRowElement>} */
    this.rows = new Map();
    this.body = element("tbody", {});
    this.empty = element("p", { className: "empty" }, "Loading…");
    this.more = element("button", { hidden: true, onclick: () => (this.pages++, this.refresh()) }, "Show more");
    const headings = panel.columns.map(([heading, , style]) => element("th", { className: style ?? "", scope: "col" }, heading));
    this.table = element("table", { hidden: true }, element("thead", {}, element("tr", {}, ...headings, element("th", {}))), this.body);
    const bar = element("div", { className: "bar" }, element("h2", {}, panel.title), this.more, ...buttons(panel.tools ?? []));
    this.section = element("section", { ariaLabel: panel.title }, bar, element("div", { className: "rows" }, this.table), this.empty);
  }

  async refresh() {
    const { path, key, isWhole, only = () => true } = this.panel;
    /** @type {Row[]} */
    const items = [];
    let next = null;
    for (let page = 0; page < this.pages && (page === 0 || next !== null); page++) {
      const query = key ? `?limit=${isWhole ? 1000 : 100}${next === null ? "" : `&after=${next}`}` : "";
      const answer = await api("GET", path + query);
      items.push(...answer.items.filter(only));
      next = answer.next ?? null;
    }
    this.more.hidden = next === null;
    const before = this.rows;
    this.rows = new Map(items.map((item, index) => {
      const name = key?.(item) ?? index;
      return [name, this.fill(before.get(name), item)];
    }));
    before.forEach((row, name) => this.rows.has(name) || row.remove());
    [...this.rows.values()].forEach((row, index) => this.body.children[index] === row || this.body.insertBefore(row, this.body.children[index] ?? null));
    this.filter();
  }

  /** @param {HTMLTableRowElement | undefined} row @param {Row} item */
  fill(row, item) {
    const { columns, actions, isChosen } = this.panel;
    const cells = () => [...columns.map(([, , style]) => style ?? ""), "actions"].map((className) => element("td", { className }));
    const filled = row ?? element("tr", {}, ...cells());
    filled.classList.toggle("chosen", isChosen?.(item) ?? false);
    columns.forEach(([, cell], index) => refill(filled.cells[index], cell(item), () => content(cell(item))));
    const offered = actions?.(item) ?? [];
    refill(filled.cells[columns.length], offered, () => buttons(offered));
    return filled;
  }

  filter() {
    const wanted = byId("filter").value.toLowerCase();
    const rows = [...this.rows.values()];
    rows.forEach((row) => (row.hidden = ![...row.cells].slice(0, -1).some((cell) => cell.textContent?.toLowerCase().includes(wanted))));
    this.table.hidden = rows.every((row) => row.hidden);
    this.empty.hidden = !this.table.hidden;
    this.empty.textContent = rows.length > 0 ? "No row matches the filter." : "None.";
  }
}

/** @param {Input} input @returns {HTMLInputElement | HTMLSelectElement} */
function controlFor({ name, kind = "text", required = false }) {
  if (!Array.isArray(kind)) return element("input", { name, type: kind, required, autocomplete: "off" });
  return element("select", { name }, ...kind.map((value) => element("option", { value }, value.replaceAll("_", " ") || "any")));
}

/**
 * Asks before acting. The dialog stays open, with the reason, if the gateway refuses.
 * @param {object} terms
 * @param {string} terms.title
 * @param {string} terms.verb
 * @param {Input[]} [terms.inputs]
 * @param {(values: Row) => Promise<string> | string} [terms.effect] Says what will happen.
 * @param {(values: Row) => Promise<string>} terms.act Returns what happened.
 */
export function ask({ title, verb, inputs = [], effect, act }) {
  const controls = inputs.map(controlFor);
  /** @param {HTMLInputElement | HTMLSelectElement} control */
  const read = (control) => {
    if (control instanceof HTMLInputElement && control.type === "checkbox") return control.checked;
    return control.type === "number" && control.value !== "" ? Number(control.value) : control.value.trim();
  };
  const values = () => Object.fromEntries(controls.map((control) => [control.name, read(control)]).filter(([, value]) => value !== ""));
  const [outlook, failure] = [element("p", { className: "warn", role: "status" }), element("p", { className: "bad", role: "alert" })];
  const confirm = element("button", { className: "primary" }, verb);
  const cancel = element("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const labels = controls.map((control, index) => element("label", {}, inputs[index].label, control));
  const form = element("form", {}, element("h2", {}, title), ...labels, outlook, failure, element("div", { className: "bar" }, cancel, confirm));
  const dialog = element("dialog", { ariaLabel: title, onclose: () => dialog.remove() }, form);
  let asked = 0;
  const preview = async () => {
    const turn = ++asked;
    const text = await Promise.resolve(effect?.(values()) ?? "").catch(describe);
    if (turn === asked) outlook.textContent = text;
  };
  form.oninput = preview;
  form.onsubmit = (event) => {
    event.preventDefault();
    confirm.disabled = true;
    act(values())
      .then((outcome) => (dialog.close(), notify(outcome)))
      .catch((error) => ((failure.textContent = describe(error)), (confirm.disabled = false)));
  };
  document.body.append(dialog);
  dialog.showModal();
  return preview();
}
