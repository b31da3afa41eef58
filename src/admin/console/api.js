// Calling the operations API.

/** @typedef {Record<string, any>} Row */

export const operator = { token: sessionStorage.getItem("token") ?? "", role: "viewer" };

/** The gateway answered, and said no. */
export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** @param {string} method @param {string} path @param {Row} [body] @param {number} [timeoutMillis] @returns {Promise<Row>} */
export async function api(method, path, body, timeoutMillis = 40000) {
  const headers = { Authorization: `Bearer ${operator.token}`, "Content-Type": "application/json" };
  const request = { method, headers, signal: AbortSignal.timeout(timeoutMillis), body: body && JSON.stringify(body) };
  const silence = () => {
    throw new Error(`The gateway does not answer${method === "GET" ? "" : ", so the outcome is unknown"}.`);
  };
  const response = await fetch(`api/v1${path}`, request).catch(silence);
  const answer = await response.json().catch(silence);
  if (!response.ok) throw new Refusal(response.status, `${answer.code}: ${answer.message}`);
  return answer;
}

/** Returns the gateway's own words for what happened.
 * @param {string} method @param {string} path @param {Row} [body] @returns {Promise<string>} */
export const change = async (method, path, body) => (await api(method, path, body)).message;

/** Empty arguments are left out. @param {string} path @param {Row} values */
export function withQuery(path, values) {
  const given = Object.entries(values).filter(([, value]) => value !== "" && value !== null && value !== undefined);
  return `${path}?${new URLSearchParams(given)}`;
}

/** @param {unknown} error */
export const describe = (error) => (error instanceof Error ? error.message : String(error));
