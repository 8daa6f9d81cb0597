// Functional aliases: who may hold each, and who does.

import { get, send } from './api.js';
import { recentDecisions } from './decisions.js';
import { fill, guardedButton, h, whenChanged } from './dom.js';
import * as ui from './parts.js';
import { table } from './table.js';

/** @typedef {{id: string, max_holders: number, allows_take_over: boolean, holders: string[]}} Alias */
/** @typedef {{user: string, name: ?string, holds: boolean, bound_groups: string[]}} AliasUser */

const ROUTE = 'functional-aliases';

/** @type {ui.Section} */
export const aliases = {
  title: 'Aliases',
  list: ({ service }) => table(/** @type {import('./table.js').Plan<Alias>} */ ({
    path: [service, ROUTE],
    search: 'Search functional aliases',
    empty: 'The service configuration defines no functional alias.',
    columns: [
      ['Alias', ({ id }) => ui.named(id, null)],
      ['Holders', ({ holders }) => ui.some(holders) || ui.none(), 'wide'],
      ['Take-over', (alias) => (alias.allows_take_over ? 'Allowed' : ui.none()), 'tight'],
      ['Places', places, 'tight'],
    ],
    mark: (alias) => (alias.id === ui.currentRoute().id ? 'current' : ''),
    open: ({ id }) => location.assign(ui.href({ id })),
  })),
  detail,
};

/** @param {Alias} alias */
function places(alias) {
  return ui.meter(alias.holders.length, alias.max_holders, true);
}

/** @param {ui.Route} route @returns {ui.View} */
function detail({ service, id }) {
  const top = h('div');
  /** @type {(alias: Alias) => void} */
  const draw = whenChanged((alias) => fill(top, ui.heading(id, null), h('div', 'condition',
    h('span', 'dim', alias.allows_take_over ? 'It can be taken over.' : 'It cannot be taken over.'),
    h('div', 'actions', places(alias)))));
  const users = table(/** @type {import('./table.js').Plan<AliasUser>} */ ({
    path: [service, ROUTE, id, 'users'],
    search: 'Search users',
    limit: 10,
    empty: 'Nobody may hold it.',
    columns: [
      ['User', ({ user, name }) => ui.named(user, name)],
      ['', ({ holds }) => holds && ui.badge('activated', 'good'), 'tight'],
      ['Bound to', ({ bound_groups: groups }) => ui.some(groups) || ui.none(), 'wide'],
      ['', ({ user, holds }) => holds && guardedButton('Deactivate', 'quiet', `Take ${ui.short(id)} from ${ui.short(user)}?`,
        () => send('DELETE', [service, ROUTE, id, 'holders', user])), 'tight'],
    ],
    open: ({ user }) => location.assign(ui.href({ section: 'users', id: user })),
  }));
  const decisions = recentDecisions({ service, group: id });
  const own = async () => draw(await get([service, ROUTE, id]));
  return {
    element: h('div', '', top, h('h3', '', 'Who may hold it'), users.element, decisions.element),
    refresh: () => Promise.all([own(), users.refresh(), decisions.refresh()]),
  };
}
