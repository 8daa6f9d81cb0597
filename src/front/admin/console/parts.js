// What several sections show or do.

import { get, queryString, send } from './api.js';
import { h, notify } from './dom.js';

/** @typedef {{section: string, service: string, id: string}} Route */
/** @typedef {import('./dom.js').View} View */
/** @typedef {{title: string, isUnlisted?: boolean, list: (route: Route) => View, detail?: (route: Route) => View}} Section */

/** @type {Record<string, string>} */
export const SERVICES = { mcptt: 'MCPTT', mcvideo: 'MCVideo', mcdata: 'MCData' };

/** Known once the server has answered. */
export const system = { domain: '', findings: true };

/** @returns {Route} */
export function currentRoute() {
  const [section, query] = location.hash.slice(1).split('?');
  const values = new URLSearchParams(query);
  const service = values.get('service') ?? '';
  return {
    section: section || 'groups',
    service: Object.hasOwn(SERVICES, service) ? service : 'mcptt',
    id: values.get('id') ?? '',
  };
}

/** @param {Partial<Route>} change @returns {string} */
export function href(change) {
  const { section, service, id } = { ...currentRoute(), id: '', ...change };
  return `#${section}?${queryString({ service, id })}`;
}

/** One of our own system goes by its user part. @param {string} id */
export function short(id) {
  const suffix = `@${system.domain}`;
  return id.startsWith('sip:') && id.endsWith(suffix) ? id.slice(4, -suffix.length) : id;
}

/** The reverse of `short`. @param {string} typed */
export function full(typed) {
  const text = typed.trim();
  if (text.includes(':')) return text;
  return text.includes('@') ? `sip:${text}` : `sip:${text}@${system.domain}`;
}

/** @param {'users' | 'groups'} section @param {?string} id @param {?string} service */
export function link(section, id, service) {
  if (!id) return none();
  return h('a', { href: href({ section, id, ...(service && { service }) }), title: id }, short(id));
}

/** @param {string} id @param {?string} name */
export const named = (id, name) =>
  h('div', { className: 'named', title: id }, h('b', '', name || short(id)), h('small', 'mono', id));

export const none = () => h('span', 'faint', '–');

/** @param {string} text @param {string} [tone] */
export const badge = (text, tone = '') => h('span', `badge ${tone}`, text);

/** A finding's code, in the colour of its severity. @param {import('./api.js').Finding} finding */
export const severity = (finding) =>
  Object.assign(badge(finding.code, finding.severity === 'error' ? 'bad' : 'warn'), { title: finding.severity });

/** The first few of a list of IDs. @param {string[]} ids */
export const some = (ids) => ids.slice(0, 5).map(short).join(', ') + (ids.length > 5 ? ', …' : '');

/** @param {string[]} aliases */
export const aliasBadges = (aliases) => h('span', 'badges', ...aliases.map((alias) => badge(short(alias), 'info')));

/** @param {number} value */
export const count = (value) => value.toLocaleString('en');

/** In UTC, with the date unless it is today. @param {?string} iso @param {boolean} [precise] */
export function time(iso, precise = false) {
  if (!iso) return none();
  const date = iso.startsWith(new Date().toISOString().slice(0, 10)) ? '' : `${iso.slice(0, 10)} `;
  return h('time', { className: 'mono', title: iso }, date + iso.slice(11, precise ? 23 : 19));
}

/** @param {number} value @param {?number} max @param {boolean} [warnWhenFull] */
export function meter(value, max, warnWhenFull = false) {
  const isFull = warnWhenFull && max !== null && value >= max;
  return h('span', `meter ${isFull ? 'warn' : ''}`,
    h('progress', { max: max || 1, value: max ? value : 0 }),
    h('b', '', count(value)),
    max !== null && h('span', 'dim', `of ${count(max)}`));
}

/** @param {string} id @param {?string} name @param {...HTMLElement} buttons */
export const heading = (id, name, ...buttons) =>
  h('div', 'heading',
    h('div', '', h('h2', '', name || short(id)), h('small', 'mono', id)),
    h('div', 'actions', ...buttons, h('a', { className: 'close', href: href({}), ariaLabel: 'Close' }, '×')));

/** A field and a button. @param {string} hint @param {string} label @param {(id: string) => void} take */
export function idForm(hint, label, take) {
  const field = h('input', { placeholder: hint, ariaLabel: hint, required: true });
  /** @param {Event} event */
  const onsubmit = (event) => {
    event.preventDefault();
    take(full(field.value));
    field.value = '';
  };
  return h('form', { className: 'inline', onsubmit }, field, h('button', '', label));
}

/**
 * Makes a mandatory change for all of a user's clients, and says what came of it.
 * @param {string} service @param {string} user @param {'affiliate' | 'deaffiliate'} verb @param {string} group
 */
export async function change(service, user, verb, group) {
  const wish = { mode: 'mandatory', targets: [{ user, [verb]: [group] }] };
  const { outcome, reason } = (await send('POST', [service, 'affiliation-changes'], wish)).results[0];
  const text = `${short(user)} in ${short(group)}: ${outcome}`;
  if (!reason) return notify(text, outcome === 'pending' ? 'warn' : 'good');
  const [last] = (await get(['decisions'], { user, service, outcome: 'refused', limit: 1 })).items;
  notify(`${text}, ${last?.reason === reason ? `since ${last.detail}` : reason}`, 'bad');
}
