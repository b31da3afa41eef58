// Buttons, notices and dialogs. Text only ever goes in as text nodes, so nothing that a firm sends can become markup.

import { describe, operator } from "./api.js";

/** @import { Row } from "./api.js" */

/**
 * @typedef {object} Action
 * @property {string} label
 * @property {() => unknown} run
 * @property {string} [role] The least that is offered it.
 * @property {string} [tone]
 * @property {unknown} [terms] What `run` depends on, beyond its row's key. The button is made anew when this changes.
 */
/** @typedef {{ name: string, label: string, kind?: "text" | "number" | "checkbox" | string[], required?: boolean, value?: string | number | null }} Input */

const ROLES = ["viewer", "official", "moc"];
const NOTICE_MILLIS = 10000;
const PREVIEW_MILLIS = 500;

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

/** Changes an element only if what it shows has changed, so that focus and selections survive.
 * @param {HTMLElement} node @param {unknown} value @param {() => (Node | string)[]} make */
export function refill(node, value, make) {
  const shown = JSON.stringify(value) ?? "";
  if (node.dataset.shown === shown) return;
  const focused = [...node.children].findIndex((child) => child === document.activeElement);
  node.dataset.shown = shown;
  node.replaceChildren(...make());
  /** @type {HTMLElement | undefined} */ (node.children[focused])?.focus();
}

let noticeTimer = 0;

/** @param {string} text */
export function notify(text) {
  byId("notice").textContent = text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (byId("notice").textContent = ""), NOTICE_MILLIS);
  dispatchEvent(new Event("changed"));
}

/** @param {(Action | false)[]} actions */
export function buttons(actions) {
  const permitted = actions.filter((action) => action !== false).filter((action) => ROLES.indexOf(operator.role) >= ROLES.indexOf(action.role ?? "viewer"));
  return permitted.map(({ label, tone, run }) => {
    const onclick = () => Promise.resolve(run()).catch((error) => notify(describe(error)));
    return element("button", { className: tone ?? "", onclick }, label);
  });
}

/** @param {Input} input @returns {HTMLInputElement | HTMLSelectElement} */
function controlFor({ name, kind = "text", required = false, value }) {
  if (Array.isArray(kind)) return element("select", { name }, ...kind.map((value) => element("option", { value }, value.replaceAll("_", " ") || "any")));
  return element("input", { name, type: kind, required, autocomplete: "off", value: String(value ?? "") });
}

/** @param {HTMLInputElement | HTMLSelectElement} control */
function valueOf(control) {
  if (control instanceof HTMLInputElement && control.type === "checkbox") return control.checked;
  return control.type === "number" && control.value !== "" ? Number(control.value) : control.value.trim();
}

/**
 * Asks before acting. The dialog stays open, with the reason, if the gateway refuses.
 * @param {object} terms
 * @param {string} terms.title
 * @param {string} terms.verb
 * @param {Input[]} [terms.inputs]
 * @param {(values: Row) => Promise<string> | string} [terms.effect] Says what will happen. It is asked again and again.
 * @param {(values: Row) => Promise<string>} terms.act Returns what happened.
 */
export async function ask({ title, verb, inputs = [], effect, act }) {
  const controls = inputs.map(controlFor);
  const values = () => Object.fromEntries(controls.map((control) => [control.name, valueOf(control)]).filter(([, value]) => value !== ""));
  const outlook = element("p", { className: "warn", role: "status" });
  const failure = element("p", { className: "bad", role: "alert" });
  const confirm = element("button", { className: "primary" }, verb);
  const back = element("button", { type: "button", onclick: () => dialog.close() }, "Back");
  const labels = controls.map((control, index) => element("label", {}, inputs[index].label, control));
  const form = element("form", {}, element("h2", {}, title), ...labels, outlook, failure, element("div", { className: "bar" }, back, confirm));
  const dialog = element("dialog", { ariaLabel: title, onclose: () => dialog.remove() }, form);
  let asked = 0;
  const preview = async () => {
    const turn = ++asked;
    const text = await Promise.resolve(effect?.(values()) ?? "").catch(describe);
    if (turn === asked) refill(outlook, text, () => [text]);
  };
  form.oninput = preview;
  form.onsubmit = async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    try {
      notify(await act(values()));
      dialog.close();
    } catch (error) {
      failure.textContent = describe(error);
      confirm.disabled = false;
    }
  };
  document.body.append(dialog);
  dialog.showModal();
  while (dialog.open) {
    await preview();
    await new Promise((resolve) => setTimeout(resolve, PREVIEW_MILLIS));
  }
}
