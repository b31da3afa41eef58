// Calling the operations API.

/** @typedef {Record<string, any>} Row */
/** @typedef {[method: string, path: string, body?: Row]} Call */

/** `firm` is set for a member's own operator. */
export const operator = { token: sessionStorage.getItem("token") ?? "", role: "viewer", firm: "" };

/** The gateway answered, and said no. */
export class Refusal extends Error {
  /** @param {number} status @param {Row} answer */
  constructor(status, { code, message, version }) {
    super(message);
    this.status = status;
    this.code = code;
    this.version = version;
  }
}

/** @param {string} method @param {string} path @param {Row} [body] @param {number} [timeoutMillis] @returns {Promise<Row>} */
export async function api(method, path, body, timeoutMillis = 40000) {
  const headers = { Authorization: `Bearer ${operator.token}`, "Content-Type": "application/json" };
  const request = { method, headers, signal: AbortSignal.timeout(timeoutMillis), body: body && JSON.stringify(body) };
  const silence = () => {
    throw new Error("The gateway does not answer.");
  };
  const response = await fetch(`api/v1${path}`, request).catch(silence);
  const answer = await response.json().catch(silence);
  if (!response.ok) throw new Refusal(response.status, answer);
  return answer;
}

export const part = encodeURIComponent;

/** Empty arguments are left out. @param {string} path @param {Row} values */
export function withQuery(path, values) {
  const given = Object.entries(values).filter(([, value]) => value !== "" && value !== null && value !== undefined);
  return `${path}?${new URLSearchParams(given)}`;
}

/** As a sentence, in which a field has the name that the screen gives it.
 * @param {unknown} error @param {{ name: string, label: string }[]} [inputs] */
export function describe(error, inputs = []) {
  let text = error instanceof Error ? error.message : String(error);
  for (const { name, label } of inputs) {
    const elsewhere = name.includes("_") ? `\\b${name}\\b` : `\`${name}\``;
    text = text.replace(new RegExp(`^${name}:|${elsewhere}`, "g"), () => `“${label}”`);
  }
  return text.charAt(0).toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : ".");
}
