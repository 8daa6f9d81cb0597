// The admin API, and the shapes of what it gives. /api/v1/openapi.json has every field.

/** @typedef {{id: string, contact: ?string}} Device */
/** @typedef {{id: string, name: ?string, organisation: ?string, enabled: boolean, n2: ?number,
 *    groups: string[], functional_aliases: string[], clients: Device[]}} User */
/** @typedef {{id: string, name: ?string, enabled: boolean, owner: ?string, status: ?string,
 *    modified_by: ?string, call_ongoing: boolean, alerts: number, affiliated: number,
 *    members: ?number}} Group */
/** @typedef {{user: string, name: ?string, alert: boolean, functional_aliases: string[], clients: Device[]}} Member */
/** @typedef {{user: string, name: ?string}} Person */
/** @typedef {{id: number, time: string, service: ?string, user: ?string, group: ?string,
 *    outcome: string, reason: ?string, detail: string, clause: string, call_id: ?string,
 *    trace: ?number}} Decision */
/** @typedef {{name: string, passed: boolean, detail: string, clause: ?string}} Check */
/** @typedef {{group: string, name: ?string, affiliated: boolean, reason: ?string, detail: string,
 *    checks: Check[], decision: ?Decision}} Standing */
/** @typedef {{time: string, direction: string, transport: string, local: string, remote: string,
 *    call_id: string, method: string, status: ?number, text: string, truncated: boolean,
 *    findings: Finding[]}} Message */
/** @typedef {{time: string, code: string, severity: string, clause: string, place: string, detail: string,
 *    user: ?string, user_agent: ?string, count: number, call_id: ?string, trace: ?number}} Finding */
/** @typedef {{user_agent: ?string, errors: number, warnings: number, codes: Record<string, number>}} Agent */
/** @typedef {{method: string, user: ?string, event: ?string, times: number}} Fault Its action is the rest. */
/** @typedef {{service: string, watcher: string, topic: string, target: string, source: ?string,
 *    call_id: string, expires: string, last_result: ?number, last_result_time: ?string,
 *    in_flight: boolean}} Subscription */
/** @typedef {{name: string, role: ?string, next_hop: ?string, services: string[], health: string,
 *    answered: number, failed: number, last_answer: ?number, last_answer_time: ?string,
 *    last_failure: ?string, last_failure_time: ?string}} Partner */
/** @typedef {{domain: string, version: string, fault: ?string, affiliations: number,
 *    subscriptions: number, queue_depth: number, partners_failing: number, findings: boolean, faults: number,
 *    alarms: {service: string, group: Group}[], alarms_total: number}} Overview */
/** @template T @typedef {{items: T[], total: number}} Listing */
/** @typedef {Record<string, string | number | null | undefined>} Query */

/** An answer that is an error. */
export class Problem extends Error {
  /** @param {number} status @param {string} detail */
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

/** It lasts as long as the tab. */
export const token = {
  get: () => sessionStorage.getItem('token'),
  /** @param {string} value */
  set: (value) => sessionStorage.setItem('token', value),
  clear: () => sessionStorage.removeItem('token'),
};

/** Leaves out what is empty. @param {Query} query @returns {string} */
export function queryString(query) {
  const given = Object.entries(query).filter(([, value]) => (value ?? '') !== '');
  return String(new URLSearchParams(given.map(([name, value]) => [name, String(value)])));
}

/** @param {string[]} path @param {Query} [query] @returns {Promise<any>} */
export const get = (path, query) => send('GET', path, undefined, query);

/**
 * @param {string} method @param {string[]} path @param {object} [body] @param {Query} [query]
 * @returns {Promise<any>}
 */
export async function send(method, path, body, query = {}) {
  const url = `api/v1/${path.map(encodeURIComponent).join('/')}?${queryString(query)}`;
  const response = await fetch(url, {
    method,
    headers: { Authorization: `Bearer ${token.get()}`, 'Content-Type': 'application/json' },
    body: JSON.stringify(body),
    cache: 'no-store',
    signal: AbortSignal.timeout(method === 'GET' ? 10_000 : 60_000),
  });
  const text = await response.text();
  const type = response.headers.get('Content-Type');
  if (response.ok) return type === 'application/json' ? JSON.parse(text) : text;
  throw new Problem(response.status, type === 'application/problem+json' ? JSON.parse(text).detail : response.statusText);
}
