// Asking before a change. A dialog keeps the version of what it shows, so the change applies to that or is refused.

import { Refusal, api, describe } from "./api.js";
import { announceChange, controlFor, element, failure, isDeliberate, notify, refill, rememberFocus, success, valuesOf } from "./widgets.js";

/** @import { Call, Row } from "./api.js" */
/** @import { Action, Input, Outcome } from "./widgets.js" */

/**
 * @typedef {object} Preview What the gateway says that the change would do. It is asked again and again.
 * @property {(values: Row) => Call} call
 * @property {(answer: Row) => string} say
 * @property {boolean} [isOptional] The change may be sent without it.
 */
/**
 * @typedef {object} Terms
 * @property {string} title
 * @property {string} verb
 * @property {Record<string, string | null>} [facts] What it acts on.
 * @property {string} [effect]
 * @property {Input[]} [inputs]
 * @property {Preview} [preview]
 * @property {(values: Row, previewed: Row) => string | false} [doubt] An unlikely value, which the operator must vouch for.
 * @property {(refusal: string) => string} [reword] For a refusal that the operator may overrule.
 * @property {string} [version] A preview's takes its place.
 * @property {(values: Row) => Call} call
 * @property {(answer: Row) => string} [done] In place of the gateway's words.
 */

const PREVIEW_MILLIS = 500;
const PREVIEW_TIMEOUT_MILLIS = 5000;

/** @type {Input} */
export const REASON = { name: "reason", label: "Reason", required: true };

/** @param {string} label @param {string[]} roles @param {Terms} terms @param {string} [tone] @returns {Action} */
export const form = (label, roles, terms, tone) => ({ label, roles, tone, run: () => new Dialog(terms).open() });

/** @param {string} label @param {string[]} roles @param {Call} call @returns {Action} */
export function atOnce(label, roles, call) {
  const run = async () => {
    notify(await api(...call).then(success, failure));
    announceChange();
  };
  return { label, roles, isImmediate: true, run };
}

class Dialog {
  /** The last preview, with the call that it answers. @type {{ call: string, answer: Row } | null} */
  previewed = null;
  /** After a lost answer the version is kept, so that a second try cannot act twice. */
  isUncertain = false;
  isSending = false;
  /** A refusal that the operator may overrule, by vouching for what it says. @type {Refusal | null} */
  objection = null;
  /** What is said if it is closed before the answer comes. @type {HTMLElement | null} */
  waitingNotice = null;

  /** @param {Terms} terms */
  constructor(terms) {
    const { title, verb, facts = {}, effect = "", inputs = [] } = terms;
    this.terms = terms;
    this.inputs = inputs;
    this.controls = inputs.map(controlFor);
    this.outlook = element("p", { className: "warn", role: "status" });
    this.doubt = element("span", { className: "bad" });
    this.vouch = element("input", { type: "checkbox", required: true });
    this.query = element("label", {}, this.doubt, this.vouch);
    this.outcome = element("p", { role: "alert" });
    this.confirm = element("button", { type: "button", className: "primary", onclick: (event) => isDeliberate(event) && this.send() }, verb);
    const known = Object.entries(facts).filter(([, value]) => value);
    this.form = element(
      "form",
      { onsubmit: (event) => event.preventDefault(), oninput: () => this.preview() },
      element("h2", {}, title),
      element("dl", {}, ...known.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value ?? "")])),
      ...this.controls.map((control, index) => element("label", {}, inputs[index].label, control)),
      element("p", { className: "warn" }, effect),
      this.outlook,
      this.query,
      this.outcome,
      element("div", { className: "bar" }, element("button", { type: "button", onclick: () => this.dialog.close() }, "Back"), this.confirm),
    );
    this.dialog = element("dialog", { ariaLabel: title }, this.form);
  }

  async open() {
    const restoreFocus = rememberFocus();
    this.dialog.onclose = () => {
      this.dialog.remove();
      restoreFocus();
      if (this.isSending) this.waitingNotice = notify({ tone: "warn", text: `${this.terms.title}: it was sent, and the outcome is unknown so far.` });
      if (this.isUncertain && !this.isSending) notify({ tone: "warn", text: `${this.terms.title}: the outcome is unknown. Look before you repeat it.` });
    };
    document.body.append(this.dialog);
    this.dialog.showModal();
    while (this.dialog.open) {
      await this.preview();
      await new Promise((resolve) => setTimeout(resolve, PREVIEW_MILLIS));
    }
  }

  previewCall() {
    return this.terms.preview?.call(valuesOf(this.controls));
  }

  /** The preview of what is in the inputs now. */
  answer() {
    return this.previewed?.call === JSON.stringify(this.previewCall()) ? this.previewed?.answer : undefined;
  }

  async preview() {
    this.update();
    const call = this.previewCall();
    if (!call || this.isSending || (this.isUncertain && this.answer())) return;
    if (this.controls.some((control) => control.validity.valueMissing)) return this.outlook.replaceChildren();
    const [method, path, body] = call;
    const answer = await api(method, path, body, PREVIEW_TIMEOUT_MILLIS).catch((error) => describe(error, this.inputs));
    if (JSON.stringify(call) !== JSON.stringify(this.previewCall()) || this.isSending || (this.isUncertain && this.answer())) return;
    this.previewed = typeof answer === "string" ? null : { call: JSON.stringify(call), answer };
    const text = typeof answer === "string" ? answer : (this.terms.preview?.say(answer) ?? "");
    if (this.outlook.textContent !== text) this.outlook.textContent = text;
    this.update();
  }

  update() {
    const { preview, doubt, reword = String } = this.terms;
    const ticked = valuesOf(this.controls);
    for (const [index, { unless }] of this.inputs.entries()) this.controls[index].disabled = unless !== undefined && ticked[unless];
    const unlikely = this.objection ? reword(describe(this.objection)) : doubt?.(valuesOf(this.controls), this.answer() ?? {}) || "";
    refill(this.doubt, unlikely, () => {
      this.vouch.checked = false;
      return [`${unlikely} Tick this box if that is right.`];
    });
    this.query.hidden = this.vouch.disabled = unlikely === "";
    const lacksPreview = preview !== undefined && !preview.isOptional && !this.answer();
    this.confirm.ariaDisabled = this.isSending || lacksPreview ? "true" : null;
  }

  async send() {
    if (!this.form.reportValidity()) return;
    const [method, path, body] = this.terms.call(valuesOf(this.controls));
    this.isSending = true;
    this.update();
    this.say({ tone: "warn", text: "Sent. Waiting for the answer…" });
    try {
      const seen = this.objection ? { confirm: true, if_version: this.objection.version } : { if_version: this.answer()?.version ?? this.terms.version };
      const answer = await api(method, path, { ...body, ...seen });
      this.isSending = this.isUncertain = false;
      notify(success({ ...answer, message: this.terms.done?.(answer) ?? answer.message }));
      this.dialog.close();
    } catch (error) {
      const outcome = failure(error, this.inputs);
      this.isSending = false;
      this.isUncertain = outcome.tone === "warn";
      this.objection = error instanceof Refusal && error.code === "NEEDS_CONFIRMATION" ? error : null;
      if (this.dialog.open) this.say(this.objection ? { ...outcome, text: "Nothing is done yet." } : outcome);
      else notify({ ...outcome, text: `${this.terms.title}: ${outcome.text}` });
      // What it shows is no longer so.
      this.confirm.disabled = error instanceof Refusal && error.code === "CHANGED" && !this.terms.preview;
      this.update();
    }
    this.waitingNotice?.remove();
    announceChange();
  }

  /** @param {Outcome} outcome */
  say({ tone, text }) {
    this.outcome.className = tone;
    this.outcome.textContent = text;
  }
}
