// The decision log. A click on a decision opens its ladder diagram.

import { h } from './dom.js';
import { explain } from './ladder.js';
import * as ui from './parts.js';
import { table } from './table.js';

/** @typedef {import('./api.js').Decision} Decision */
/** @typedef {import('./table.js').Plan<Decision>} Plan */

/** @type {Record<string, string>} */
const TONES = {
  affiliated: 'good', 'alias-activated': 'good', refused: 'bad', removed: 'warn', ignored: 'warn', rejected: 'warn',
  'timed-out': 'warn', injected: 'info', 'message-failed': 'bad', 'alert-raised': 'alarm', 'status-set': 'alarm',
};

const shared = {
  path: ['decisions'],
  empty: 'No decision is on record.',
  open: explain,
  /** @param {Decision} newest */
  pin: (newest) => ({ before: newest.id + 1 }),
};

/** @type {ui.Section} */
export const decisions = {
  title: 'Decisions',
  list: () => table(/** @type {Plan} */ ({
    ...shared,
    search: 'Search by user, group, reason or Call-ID',
    filters: [
      ['All', {}],
      ['Refused and removed', { outcome: 'refused,removed,ignored,rejected,timed-out' }],
      ['Not delivered', { outcome: 'message-failed' }],
      ['Emergencies', { outcome: 'alert-raised,alert-cancelled,status-set,status-ended' }],
    ],
    columns: [
      ['Time, UTC', (it) => ui.time(it.time, true), 'tight dim'],
      ['Service', (it) => ui.SERVICES[it.service ?? ''] ?? ui.none(), 'tight dim'],
      ['User', (it) => ui.link('users', it.user, it.service)],
      ['Group', (it) => ui.link('groups', it.group, it.service)],
      ['Outcome', outcome, 'tight'],
      ['Why', why, 'wide'],
      ['Clause', (it) => it.clause, 'tight dim'],
    ],
  })),
};

/** @param {Decision} decision */
export const outcome = (decision) => ui.badge(decision.outcome, TONES[decision.outcome]);

/** @param {Decision} decision */
const why = ({ reason, detail }) =>
  h('span', reason ? '' : 'dim', reason && h('code', 'reason', reason), detail);

/** Those of one user or group. @param {{service: string, user?: string, group?: string}} query */
export function recentDecisions(query) {
  const view = table(/** @type {Plan} */ ({
    ...shared,
    query,
    limit: 6,
    columns: [
      ['Time', (it) => ui.time(it.time), 'tight dim'],
      query.user
        ? ['Group', (it) => ui.link('groups', it.group, it.service)]
        : ['User', (it) => ui.link('users', it.user, it.service)],
      ['Outcome', outcome, 'tight'],
      ['Why', (it) => it.detail, 'wide dim'],
    ],
  }));
  return { ...view, element: h('div', '', h('h3', '', 'Decisions'), view.element) };
}
