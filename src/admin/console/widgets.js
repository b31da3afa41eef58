// Buttons, inputs and notices. Text only ever goes in as text nodes, so nothing that a firm sends can become markup.

import { Refusal, describe, operator } from "./api.js";

/** @import { Row } from "./api.js" */

/**
 * @typedef {object} Action
 * @property {string} label
 * @property {() => unknown} run
 * @property {string[]} [roles] Those that are offered it; all by default.
 * @property {string} [tone]
 * @property {boolean} [isImmediate] It changes something with no dialog.
 */
/**
 * @typedef {object} Input
 * @property {string} name
 * @property {string} label
 * @property {"text" | "number" | "date" | "checkbox" | string[]} [kind]
 * @property {boolean} [required]
 * @property {string | number | null} [value]
 * @property {string} [unless] A checkbox that disables it.
 */
/** @typedef {HTMLInputElement | HTMLSelectElement} Control */
/** @typedef {{ tone: "good" | "warn" | "bad", text: string }} Outcome */

export const OFFICIAL = ["official", "moc"];
export const MOC = ["moc"];
export const MOC_OR_FIRM = ["moc", "firm"];

const NOTICE_MILLIS = 10000;
/** An immediate action's button takes no press for this long, which would have been meant for the one before it. */
const SETTLE_MILLIS = 800;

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

/** Returns what puts the focus back, or else on the nearest thing that is still there. */
export function rememberFocus() {
  const focused = document.activeElement;
  const parent = focused?.parentElement;
  const index = [...(parent?.children ?? [])].findIndex((child) => child === focused);
  const section = focused?.closest("section");
  return () => {
    if (document.activeElement !== document.body) return;
    const nearest = [focused, parent?.children[index], parent, section].find((node) => node?.isConnected);
    if (nearest instanceof HTMLElement) nearest.focus({ preventScroll: true });
  };
}

/** @type {WeakMap<HTMLElement, string>} */
const shown = new WeakMap();

/** Changes an element only if what it shows has changed, so that focus and selections survive.
 * @param {HTMLElement} node @param {unknown} value @param {() => (Node | string)[]} make */
export function refill(node, value, make) {
  const text = JSON.stringify(value) ?? "";
  if (shown.get(node) === text) return;
  shown.set(node, text);
  node.replaceChildren(...make());
}

/** Only good news goes by itself. @param {Outcome} outcome */
export function notify({ tone, text }) {
  const notice = element("p", { className: tone }, text, element("button", { onclick: () => notice.remove() }, "Dismiss"));
  byId("notices").querySelector(".good")?.remove();
  byId("notices").append(notice);
  if (tone === "good") setTimeout(() => notice.remove(), NOTICE_MILLIS);
  return notice;
}

/** @param {Row} answer @returns {Outcome} */
export const success = ({ pending, message }) => (pending ? { tone: "warn", text: `Unconfirmed. ${message}` } : { tone: "good", text: message });

/** @param {unknown} error @param {Input[]} [inputs] @returns {Outcome} */
export function failure(error, inputs) {
  const why = describe(error, inputs);
  if (error instanceof Refusal && error.status < 500) return { tone: "bad", text: `Refused. ${why}` };
  if (error instanceof Refusal && error.code === "NOT_ALL_CANCELLED") return { tone: "bad", text: why };
  return { tone: "warn", text: `The outcome is unknown. ${why}` };
}

export const announceChange = () => dispatchEvent(new Event("changed"));

/** @param {Action} action */
function buttonFor({ label, tone, isImmediate }) {
  const button = element("button", { className: tone ?? "", ariaDisabled: isImmediate ? "true" : null }, label);
  if (isImmediate) setTimeout(() => (button.ariaDisabled = null), SETTLE_MILLIS);
  return button;
}

/** A button stays while its label does, and acts on what is shown now. @param {HTMLElement} place @param {(Action | false)[]} actions */
export function setButtons(place, actions) {
  const offered = actions.filter((action) => action !== false).filter((action) => action.roles?.includes(operator.role) ?? true);
  refill(place, offered, () => offered.map(buttonFor));
  for (const [index, button] of place.querySelectorAll("button").entries()) {
    button.onclick = (event) => isDeliberate(event) && offered[index].run();
  }
}

/** The second click of a double click is not. @param {MouseEvent} event */
export const isDeliberate = (event) => event.detail < 2 && !(/** @type {Element} */ (event.currentTarget).ariaDisabled);

/** @param {Input} input @returns {Control} */
export function controlFor({ name, kind = "text", required = false, value }) {
  if (!Array.isArray(kind)) return element("input", { name, type: kind, required, autocomplete: "off", value: String(value ?? "") });
  const options = kind.map((choice) => element("option", { value: choice, selected: choice === value }, choice.replaceAll("_", " ") || "any"));
  return element("select", { name }, ...options);
}

/** @param {Control} control */
function valueOf(control) {
  if (control instanceof HTMLInputElement && control.type === "checkbox") return control.checked;
  return control.type === "number" && control.value !== "" ? Number(control.value) : control.value.trim();
}

/** Of those that are filled in and enabled. @param {Control[]} controls @returns {Row} */
export function valuesOf(controls) {
  const given = controls.filter((control) => !control.disabled && valueOf(control) !== "");
  return Object.fromEntries(given.map((control) => [control.name, valueOf(control)]));
}
