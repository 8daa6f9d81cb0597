// What the documents say: who is a member, and their text.

import { get, send } from './api.js';
import { act, guardedButton, h, notify, openDialog } from './dom.js';
import * as ui from './parts.js';

/** @param {string} service @param {'users' | 'groups'} section @param {string} id */
export function documentButton(service, section, id) {
  const show = async () => {
    /** @type {string} */
    const text = await get([service, section, id, 'document']);
    const more = text.length - SHOWN;
    const dialog = openDialog('document',
      h('h2', '', ui.short(id)),
      h('pre', { tabIndex: 0 }, text.slice(0, SHOWN)),
      h('div', 'actions',
        more > 0 && h('span', 'dim', `${ui.count(more)} more characters are not shown.`),
        h('button', { className: 'primary', autofocus: true, onclick: () => dialog.close() }, 'Close')));
  };
  return h('button', { className: 'quiet', onclick: () => act(show) }, 'Document');
}

/** Makes the user or the group if it is new. @param {string} service @param {string} group @param {string} user */
export async function addMember(service, group, user) {
  await send('PUT', [service, 'groups', group, 'membership', user]);
  notify(`${ui.short(user)} is a member of ${ui.short(group)}`, 'good');
}

/** @param {string} service @param {string} group @param {string} user */
export function endMembershipButton(service, group, user) {
  const question = `End the membership of ${ui.short(user)} in ${ui.short(group)}? `
    + 'The group loses the user in every service, and any affiliation ends.';
  return guardedButton('End membership', 'quiet', question, async () => {
    await send('DELETE', [service, 'groups', group, 'membership', user]);
    notify(`${ui.short(user)} is no longer a member of ${ui.short(group)}`, 'good');
  });
}

/**
 * Lets a list open a user or group that does not exist yet.
 * @param {ui.View} list @param {string} hint @returns {ui.View}
 */
export function withNew(list, hint) {
  const form = ui.idForm(hint, 'Open', (id) => location.assign(ui.href({ id })));
  list.element.querySelector('.tools')?.append(form);
  return list;
}

/** A browser takes seconds to lay out the whole of a very large group. */
const SHOWN = 500_000;
