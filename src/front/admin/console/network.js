// Who watches this server, and the other servers that it talks to.

import { h } from './dom.js';
import { openLadder } from './ladder.js';
import * as ui from './parts.js';
import { table } from './table.js';

/** @typedef {import('./api.js').Subscription} Subscription */
/** @typedef {import('./api.js').Partner} Partner */

/** @type {ui.Section} */
export const subscriptions = {
  title: 'Subscriptions',
  list: () => table(/** @type {import('./table.js').Plan<Subscription>} */ ({
    path: ['subscriptions'],
    search: 'Search by watcher, target or Call-ID',
    empty: 'Nobody is subscribed.',
    columns: [
      ['Watcher', (it) => ui.link('users', it.watcher, it.service)],
      ['Service', (it) => ui.SERVICES[it.service], 'dim'],
      ['Topic', (it) => ui.badge(it.topic)],
      ['Target', (it) => h('span', { title: it.target }, ui.short(it.target))],
      ['From', (it) => h('span', 'mono', it.source), 'dim'],
      ['Expires, UTC', (it) => ui.time(it.expires), 'dim'],
      ['Last NOTIFY', (it) => (it.in_flight
        ? ui.badge('unanswered', 'warn')
        : answer(it.last_result, it.last_result_time))],
    ],
    open: ({ watcher, topic, target, call_id }) =>
      openLadder(`${ui.short(watcher)}: ${topic} subscription`, `To ${target}`, { call_id }),
  })),
};

/** @type {ui.Section} */
export const partners = {
  title: 'Partners',
  list: () => table(/** @type {import('./table.js').Plan<Partner>} */ ({
    path: ['partners'],
    search: 'Search partners',
    empty: 'The configuration names no partner system and no other server.',
    columns: [
      ['Server', (it) => h('div', 'named', h('b', '', it.name), h('small', 'mono', it.next_hop))],
      ['Health', ({ health }) => h('span', `lamp ${{ up: 'good', failing: 'bad' }[health] ?? 'faint'}`, health)],
      ['Role', (it) => it.role ?? 'partner system', 'dim'],
      ['Services', (it) => it.services.map((service) => ui.SERVICES[service]).join(', '), 'dim'],
      ['Answered', (it) => ui.meter(it.answered, it.answered + it.failed), 'tight'],
      ['Last answer', (it) => answer(it.last_answer, it.last_answer_time)],
      ['Last failure', (it) => h('span', 'badges', ui.time(it.last_failure_time), it.last_failure), 'dim'],
    ],
  })),
};

/** @param {?number} status @param {?string} time */
function answer(status, time) {
  if (!status) return ui.none();
  return h('span', 'badges dim', ui.badge(String(status), status < 300 ? 'good' : 'warn'), ui.time(time));
}
