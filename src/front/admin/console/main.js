// Signs in, follows the address, and keeps what is shown up to date.

import { aliases } from './aliases.js';
import { Problem, get, token } from './api.js';
import { faults, findings } from './conformance.js';
import { decisions } from './decisions.js';
import { byId, fill, h, whenChanged } from './dom.js';
import { groups, state, tone } from './groups.js';
import { partners, subscriptions } from './network.js';
import * as ui from './parts.js';
import { users } from './users.js';

/** @type {Map<string, ui.Section>} */
const SECTIONS = new Map(Object.entries({ groups, users, aliases, decisions, findings, subscriptions, partners, faults }));
const REFRESH_MS = 2000;

/** @type {{key: string, list?: ui.View, detail?: ui.View, timer: number}} */
const shown = { key: '', timer: 0 };

/** The list stays as it is, with its search and page, while only the detail changes. */
function navigate() {
  const route = ui.currentRoute();
  const section = SECTIONS.get(route.section) ?? groups;
  /** @param {string} title @param {string} href @param {boolean} isCurrent */
  const tab = (title, href, isCurrent) => h('a', { href, className: isCurrent ? 'current' : '' }, title);
  fill(byId('sections'), ...[...SECTIONS].map(([name, other]) =>
    (!other.isUnlisted || other === section) && tab(other.title, ui.href({ section: name }), other === section)));
  fill(byId('services'), ...Object.entries(ui.SERVICES).map(([service, title]) =>
    tab(title, ui.href({ service, id: route.id }), service === route.service)));
  byId('services').hidden = !section.detail;

  const key = `${section.title} ${route.service}`;
  if (key !== shown.key) {
    Object.assign(shown, { key, list: section.list(route) });
    fill(byId('list'), shown.list?.element);
  }
  shown.detail = route.id ? section.detail?.(route) : undefined;
  fill(byId('detail'), shown.detail?.element);
  refresh();
}

/** @type {(overview: import('./api.js').Overview) => void} */
const drawOverview = whenChanged((overview) => {
  const { domain, alarms, alarms_total: total, partners_failing: failing } = overview;
  Object.assign(ui.system, { domain, findings: overview.findings });
  document.title = `${total ? `(${total}) ` : ''}Muster · ${domain}`;
  fill(byId('domain'), domain);
  /** @param {string} title In the plural. @param {number} value @param {string} [className] */
  const figure = (title, value, className) => h('div', className,
    h('dd', '', ui.count(value)), h('dt', '', value === 1 ? title.replace(/s\b/, '') : title));
  fill(byId('figures'),
    failing > 0 && figure('partners failing', failing, 'bad'),
    figure('affiliations', overview.affiliations),
    figure('subscriptions', overview.subscriptions),
    figure('queued', overview.queue_depth));
  const faulty = overview.faults > 0 && h('a', { className: 'peril', href: ui.href({ section: 'faults' }) },
    ui.badge('Faults', 'peril'), h('b', '', `${overview.faults} set`));
  fill(byId('alarms'), faulty, ...alarms.map(({ service, group }) =>
    h('a', { className: tone(group), href: ui.href({ section: 'groups', service, id: group.id }) },
      state(group), h('b', '', group.name || ui.short(group.id)), h('span', 'dim', ui.SERVICES[service]))),
  total > alarms.length && `and ${ui.count(total - alarms.length)} more`);
});

async function refresh() {
  if (!token.get()) return;
  try {
    /** @type {import('./api.js').Overview} */
    const overview = await get(['overview']);
    drawOverview(overview);
    showPage('console');
    // A tab that nobody sees follows only the alarms, for its title.
    if (!document.hidden) await Promise.all([shown.list?.refresh(), shown.detail?.refresh()]);
    showState(overview.fault ?? 'Live', overview.fault ? 'warn' : 'good');
  } catch (error) {
    if (error instanceof Problem && error.status === 401) return signOut('That is not the admin token.');
    showPage('console');
    if (error instanceof Problem && error.status < 500) showState(error.message, 'warn');
    else showState('No contact with the server', 'bad');
  }
  clearTimeout(shown.timer);
  shown.timer = setTimeout(refresh, REFRESH_MS);
}

/** What is on the screen fades while it may be out of date. @param {string} text @param {string} className */
function showState(text, className) {
  const lamp = byId('state');
  if (lamp.textContent !== text) Object.assign(lamp, { textContent: text, className: `lamp ${className}` });
  document.body.classList.toggle('stale', className === 'bad');
}

/** @param {'console' | 'sign-in'} page */
function showPage(page) {
  for (const id of ['console', 'sign-in']) byId(id).hidden = id !== page;
}

/** @param {string} fault */
function signOut(fault) {
  token.clear();
  document.querySelectorAll('dialog').forEach((dialog) => dialog.close());
  fill(byId('sign-in-fault'), fault);
  showPage('sign-in');
  byId('token').focus();
}

byId('sign-in').onsubmit = (event) => {
  event.preventDefault();
  const field = /** @type {HTMLInputElement} */ (byId('token'));
  token.set(field.value.trim().replace(/[^ -~]/g, '?'));
  field.value = '';
  refresh();
};
byId('sign-out').onclick = () => (token.clear(), location.reload());
addEventListener('hashchange', navigate);
addEventListener('refresh', refresh);
document.addEventListener('visibilitychange', refresh);

const tick = () => fill(byId('clock'), new Date().toISOString().slice(11, 19), h('small', 'dim', ' UTC'));
setInterval(tick, 1000);
tick();
navigate();
if (!token.get()) signOut('');
