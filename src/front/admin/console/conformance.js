// What clients get wrong, and the faults that the server has been told to make.

import { send } from './api.js';
import { guardedButton, h } from './dom.js';
import { openLadder } from './ladder.js';
import * as ui from './parts.js';
import { table } from './table.js';

/** @typedef {import('./api.js').Finding} Finding */
/** @typedef {import('./api.js').Agent} Agent */
/** @typedef {import('./api.js').Fault} Fault */

/** @type {ui.Section} */
export const findings = {
  title: 'Findings',
  list() {
    const agents = table(/** @type {import('./table.js').Plan<Agent>} */ ({
      path: ['findings', 'user-agents'],
      empty: 'No client has a finding.',
      limit: 4,
      columns: [
        ['User-Agent', (it) => h('b', '', it.user_agent ?? 'Unnamed')],
        ['Errors', (it) => h('span', it.errors ? 'bad' : 'dim', ui.count(it.errors)), 'tight'],
        ['Warnings', (it) => h('span', it.warnings ? 'warn' : 'dim', ui.count(it.warnings)), 'tight'],
        ['Findings', (it) => h('span', 'badges wrapped', ...Object.entries(it.codes).map(([code, count]) =>
          ui.badge(`${code} × ${ui.count(count)}`))), 'wide'],
      ],
    }));
    const all = table(/** @type {import('./table.js').Plan<Finding>} */ ({
      path: ['findings'],
      search: 'Search by code, user, User-Agent or Call-ID',
      empty: 'No finding is on record.',
      filters: [['All', {}], ['Errors', { severity: 'error' }], ['Warnings', { severity: 'warning' }]],
      columns: [
        ['Latest, UTC', (it) => ui.time(it.time, true), 'tight dim'],
        ['From', (it) => h('div', 'named', ui.link('users', it.user, null), h('small', 'mono', it.user_agent))],
        ['Times', (it) => ui.count(it.count), 'tight'],
        ['Finding', ui.severity, 'tight'],
        ['What to do', (it) => h('div', '', it.detail, h('div', 'faint', it.place)), 'wide'],
        ['Clause', (it) => it.clause, 'dim'],
      ],
      open: ({ code, detail, clause, trace, call_id }) =>
        openLadder(code, `${detail} (${clause})`, trace ? { trace } : { call_id }),
    }));
    const off = h('p', 'empty', 'Messages are not being checked. Set conformance.findings = true.');
    off.hidden = true;
    const refresh = () => (off.hidden = ui.system.findings, Promise.all([agents.refresh(), all.refresh()]));
    return { element: h('div', 'stack', off, agents.element, all.element), refresh };
  },
};

/** @type {ui.Section} */
export const faults = {
  title: 'Faults',
  isUnlisted: true,
  list() {
    const set = table(/** @type {import('./table.js').Plan<Fault>} */ ({
      path: ['faults'],
      empty: 'No fault is set.',
      columns: [
        ['Method', (it) => h('b', '', it.method)],
        ['User', (it) => (it.user ? ui.link('users', it.user, null) : 'Any')],
        ['Event', (it) => it.event ?? 'Any'],
        ['Times left', (it) => ui.count(it.times)],
        ['Action', ({ method, user, event, times, ...action }) => h('span', 'badges',
          ...Object.entries(action).map(([key, value]) => ui.badge(value === true ? key : `${key} ${value}`, 'warn')))],
      ],
    }));
    const clear = guardedButton('Clear all', '', 'Clear every fault?', () => send('DELETE', ['faults']));
    const tools = h('div', 'tools', h('p', 'dim', 'The server misbehaves on purpose while these are set.'), clear);
    return { element: h('div', 'stack', tools, set.element), refresh: set.refresh };
  },
};
