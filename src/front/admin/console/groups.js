// Groups: who is in them, and their emergency state.

import { get, send } from './api.js';
import { recentDecisions } from './decisions.js';
import { addMember, documentButton, endMembershipButton, withNew } from './documents.js';
import { act, fill, guardedButton, h, whenChanged } from './dom.js';
import * as ui from './parts.js';
import { table } from './table.js';

/** @typedef {import('./api.js').Group} Group */
/** @typedef {import('./api.js').Member} Member */
/** @typedef {import('./api.js').Person} Person */

/** @type {ui.Section} */
export const groups = {
  title: 'Groups',
  list: ({ service }) => withNew(table(/** @type {import('./table.js').Plan<Group>} */ ({
    path: [service, 'groups'],
    search: 'Search groups',
    filters: [['All', {}], ['Occupied', { active: 'true' }]],
    empty: 'No group supports this service.',
    columns: [
      ['Group', (group) => ui.named(group.id, group.name)],
      ['State', state],
      ['Affiliated', (group) => ui.meter(group.affiliated, group.members), 'tight'],
    ],
    mark: (group) => `${tone(group)} ${group.id === ui.currentRoute().id ? 'current' : ''}`,
    open: ({ id }) => location.assign(ui.href({ id }))})), 'New group'),
  detail,
};

/** @param {Group} group */
export function tone({ status, alerts }) {
  if (status === 'emergency' || alerts) return 'alarm';
  return status === 'in-peril' ? 'peril' : '';
}

/** @param {Group} group */
export function state({ status, alerts, enabled, call_ongoing, owner }) {
  return h('span', 'badges',
    status === 'emergency' && ui.badge('Emergency', 'alarm'),
    status === 'in-peril' && ui.badge('Imminent peril', 'peril'),
    status === 'normal' && enabled && !alerts && h('span', 'dim', 'Normal'),
    alerts > 0 && ui.badge(alerts > 1 ? `${alerts} alerts` : 'Alert', 'alarm'),
    call_ongoing && ui.badge('In a call', 'info'),
    !enabled && ui.badge('Disabled'),
    owner && ui.badge(`Owned by ${owner}`, 'info'));
}

/** @param {ui.Route} route @returns {ui.View} */
function detail({ service, id }) {
  const top = h('div');
  /** @param {string} label @param {string} className @param {string} status @param {string} words */
  const setter = (label, className, status, words) => guardedButton(label, className,
    `${words} ${ui.short(id)}? Every affiliated client is told.`,
    () => send('PATCH', [service, 'groups', id], { status, modified_by: null }));

  const alerts = table(/** @type {import('./table.js').Plan<Person>} */ ({
    path: [service, 'groups', id, 'alerts'],
    limit: 5,
    empty: 'No alert is outstanding.',
    columns: [
      ['From', ({ user, name }) => ui.named(user, name)],
      ['', ({ user }) => guardedButton('Cancel alert', 'quiet',
        `Cancel the alert of ${ui.short(user)}? Every affiliated client is told.`,
        () => send('DELETE', [service, 'groups', id, 'alerts', user])), 'tight'],
    ],
    mark: () => 'alarm',
  }));
  const outstanding = h('div', { hidden: true }, h('h3', '', 'Alerts'), alerts.element);

  /** @type {(group: Group | undefined) => void} */
  const draw = whenChanged((group) => {
    outstanding.hidden = !group?.alerts;
    if (!group) {
      return fill(top, ui.heading(id, null), h('p', 'dim', 'This service has no such group. Its first member makes it.'));
    }
    const { status, modified_by: by } = group;
    const buttons = group.members === null ? [] : [documentButton(service, 'groups', id)];
    fill(top, ui.heading(id, group.name, ...buttons), h('div', `condition ${tone(group)}`,
      state(group),
      by && h('span', 'dim', `by ${ui.short(by)}`),
      status && h('div', 'actions',
        status !== 'emergency' && setter('Set emergency', 'danger', 'emergency', 'Declare an emergency in'),
        status === 'normal' && setter('Set imminent peril', '', 'in-peril', 'Declare an imminent peril in'),
        status === 'emergency' && setter('Clear emergency', '', 'normal', 'End the emergency in'),
        status === 'in-peril' && setter('Clear peril', '', 'normal', 'End the imminent peril in'))));
  });

  const members = table(/** @type {import('./table.js').Plan<Member>} */ ({
    path: [service, 'groups', id, 'members'],
    search: 'Search affiliated users',
    limit: 10,
    empty: 'Nobody is affiliated.',
    columns: [
      ['User', ({ user, name }) => ui.named(user, name)],
      ['', (member) => ui.aliasBadges(member.functional_aliases), 'tight'],
      ['', ({ alert }) => alert && ui.badge('Alert', 'alarm'), 'tight'],
      ['Devices', ({ clients }) => String(clients.length), 'tight'],
      ['', ({ user }) => guardedButton('Remove', 'quiet', `Remove ${ui.short(user)} from ${ui.short(id)}?`,
        () => ui.change(service, user, 'deaffiliate', id)), 'tight'],
    ],
    open: ({ user }) => location.assign(ui.href({ section: 'users', id: user })),
  }));
  members.element.querySelector('.tools')?.append(
    ui.idForm('User to add', 'Affiliate', (user) => act(() => ui.change(service, user, 'affiliate', id))));
  const membership = table(/** @type {import('./table.js').Plan<Person>} */ ({
    path: [service, 'groups', id, 'membership'],
    search: 'Search members',
    limit: 5,
    empty: 'The group has no members.',
    columns: [
      ['Member', ({ user }) => ui.link('users', user, service)],
      ['Name', ({ name }) => name ?? ui.none()],
      ['', ({ user }) => endMembershipButton(service, id, user), 'tight'],
    ],
  }));
  membership.element.querySelector('.tools')?.append(
    ui.idForm('New member', 'Add member', (user) => act(() => addMember(service, id, user))));
  const decisions = recentDecisions({ service, group: id });
  const own = async () => draw((await get([service, 'groups'], { id })).items[0]);
  return {
    element: h('div', '', top, outstanding, h('h3', '', 'Affiliated now'), members.element,
      h('h3', '', 'Members'), membership.element, decisions.element),
    refresh: () => Promise.all([own(), ...[alerts, members, membership, decisions].map((view) => view.refresh())]),
  };
}
