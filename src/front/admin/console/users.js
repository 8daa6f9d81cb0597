// Users: their devices, and why each group is theirs or is not.

import { get } from './api.js';
import { outcome, recentDecisions } from './decisions.js';
import { addMember, documentButton, endMembershipButton, withNew } from './documents.js';
import { act, fill, guardedButton, h, openDialog, whenChanged } from './dom.js';
import { explain } from './ladder.js';
import * as ui from './parts.js';
import { table } from './table.js';

/** @typedef {import('./api.js').User} User */
/** @typedef {import('./api.js').Standing} Standing */

/** @type {ui.Section} */
export const users = {
  title: 'Users',
  list: ({ service }) => withNew(table(/** @type {import('./table.js').Plan<User>} */ ({
    path: [service, 'users'],
    search: 'Search users',
    filters: [['All', {}], ['Logged on', { active: 'true' }]],
    empty: 'No user has a profile for this service.',
    columns: [
      ['User', (user) => ui.named(user.id, user.name)],
      ['Devices', presence, 'tight'],
      ['Groups', ({ groups }) => ui.some(groups) || ui.none(), 'wide'],
      ['N2', (user) => ui.meter(user.groups.length, user.n2, true), 'tight'],
    ],
    mark: (user) => (user.id === ui.currentRoute().id ? 'current' : ''),
    open: ({ id }) => location.assign(ui.href({ id }))})), 'New user'),
  detail,
};

/** @param {User} user */
function presence({ enabled, clients: { length } }) {
  if (!enabled) return ui.badge('Disabled');
  return length ? h('span', 'lamp good', `${length} logged on`) : h('span', 'lamp faint', 'Logged off');
}

/** @param {Standing} standing */
const verdict = ({ affiliated, reason }) =>
  affiliated ? ui.badge('affiliated', 'good') : ui.badge(reason ?? 'not affiliated', reason ? 'bad' : '');

/** @param {ui.Route} route @returns {ui.View} */
function detail({ service, id }) {
  const top = h('div');
  /** @type {(user: User | undefined) => void} */
  const draw = whenChanged((user) => {
    if (!user) {
      return fill(top, ui.heading(id, null), h('p', 'dim', 'This user has no profile here. Its first membership makes one.'));
    }
    fill(top, ui.heading(id, user.name, documentButton(service, 'users', id)),
      h('div', 'condition', presence(user), h('span', 'dim', user.organisation), ui.aliasBadges(user.functional_aliases),
        h('div', 'actions', h('span', 'dim', 'N2'), ui.meter(user.groups.length, user.n2, true))),
      user.clients.length > 0 && h('h3', '', 'Devices'),
      ...user.clients.map((client) =>
        h('div', 'named device mono', h('span', '', client.id), h('small', '', client.contact))));
  });

  /** @param {Standing} standing */
  const action = ({ affiliated, group, checks }) => affiliated
    ? guardedButton('Remove', 'quiet', `Remove ${ui.short(id)} from ${ui.short(group)}?`,
      () => ui.change(service, id, 'deaffiliate', group))
    : checks.every((check) => check.passed) && guardedButton('Affiliate', 'quiet', `Affiliate ${ui.short(id)} to ${ui.short(group)}?`,
      () => ui.change(service, id, 'affiliate', group));
  const standings = table(/** @type {import('./table.js').Plan<Standing>} */ ({
    path: [service, 'users', id, 'groups'],
    limit: 12,
    empty: 'The profile lists no group.',
    columns: [
      ['Group', ({ group, name }) => h('b', { title: group }, name || ui.short(group))],
      ['Standing', verdict, 'tight'],
      ['Why', ({ affiliated, detail }) => !affiliated && detail, 'wide dim'],
      ['', action, 'tight'],
    ],
    open: (standing) => showChecks(service, id, standing),
  }));
  const why = ui.idForm('Any other group', 'Why not?', (group) =>
    act(async () => showChecks(service, id, await get([service, 'users', id, 'groups', group]))));
  const join = ui.idForm('Group to join', 'Add membership', (group) => act(() => addMember(service, group, id)));
  const decisions = recentDecisions({ service, user: id });
  const own = async () => draw((await get([service, 'users'], { id })).items[0]);
  return {
    element: h('div', '', top, h('h3', '', 'Groups', h('div', 'actions', join, why)), standings.element, decisions.element),
    refresh: () => Promise.all([own(), standings.refresh(), decisions.refresh()]),
  };
}

/** @param {string} service @param {string} user @param {Standing} standing */
function showChecks(service, user, standing) {
  const { group, detail, checks, decision } = standing;
  const end = endMembershipButton(service, group, user);
  end.addEventListener('click', () => dialog.close());
  const dialog = openDialog('checks',
    h('h2', '', `${ui.short(user)} → ${ui.short(group)}`, verdict(standing)),
    h('p', 'sentence', detail),
    h('h3', '', 'What a request would meet now'),
    ...checks.map((check) => h('div', 'check',
      h('b', check.passed ? 'good' : 'bad', check.passed ? '✓' : '✕'),
      h('span', 'sentence', check.detail),
      h('small', 'dim', check.clause))),
    decision && h('h3', '', 'The last decision'),
    decision && h('div', 'check',
      ui.time(decision.time), outcome(decision), h('span', 'sentence', decision.detail)),
    h('div', 'actions',
      end,
      decision && h('button', { onclick: () => explain(decision) }, 'Show its messages'),
      h('button', { className: 'primary', autofocus: true, onclick: () => dialog.close() }, 'Close')));
}
