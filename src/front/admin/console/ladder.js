// The SIP ladder diagram, beside the full text of the chosen message.

import { get } from './api.js';
import { act, fill, h, openDialog } from './dom.js';
import * as ui from './parts.js';

/** @typedef {import('./api.js').Message} Message */

/** @param {import('./api.js').Decision} decision */
export function explain({ outcome, user, group, detail, clause, trace, call_id }) {
  const who = [user, group].flatMap((id) => (id ? [ui.short(id)] : [])).join(' → ');
  const query = trace && outcome !== 'subscription-ended' ? { trace } : { trace, call_id };
  openLadder(who ? `${who}: ${outcome}` : outcome, `${detail} (${clause})`, query);
}

/** @param {string} title @param {string} sentence @param {import('./api.js').Query} query */
export function openLadder(title, sentence, query) {
  act(async () => {
    /** @type {import('./api.js').Listing<Message>} */
    const { items, total } = query.trace || query.call_id
      ? await get(['messages'], { ...query, limit: 500 })
      : { items: [], total: 0 };
    const more = total > items.length && `The first ${items.length} of ${ui.count(total)} messages.`;
    const close = h('button', { className: 'close', ariaLabel: 'Close', onclick: () => dialog.close() }, '×');
    const dialog = openDialog('ladder',
      h('div', 'heading',
        h('div', '', h('h2', '', title), h('p', 'sentence dim', sentence), more && h('p', 'warn', more)),
        close),
      total ? diagram(items) : h('p', 'empty', 'No SIP message belongs to this, or they are no longer kept.'));
    /** @type {?HTMLElement} */ (dialog.querySelector('.rung'))?.focus();
  });
}

/** @param {Message[]} messages */
function diagram(messages) {
  // The first peer stands to our left, and all others to our right.
  const [first, ...others] = new Set(messages.map((message) => message.remote));
  const lanes = [first, '', ...others];
  const dialogs = [...new Set(messages.map((message) => message.call_id))];
  const text = h('div', 'message');
  const lines = () => lanes.map((_, lane) => place(h('i', 'lifeline'), 2 * lane, 1));

  const rungs = messages.map((message, at) => {
    const [peer, { status, method }] = [lanes.indexOf(message.remote), message];
    const rightwards = (message.direction === 'sent') === (peer > 1);
    const repeated = messages.slice(0, at).some((earlier) => earlier.text === message.text);
    const label = status ? message.text.split(/\r?\n/, 1)[0].replace(/^\S+ /, '') : method;
    const arrow = h('span', `arrow ${rightwards ? 'right' : 'left'} ${status ? 'response' : ''}`,
      h('span', (status ?? 0) >= 300 ? 'bad' : '', label, repeated && h('small', 'warn', ' again'), marks(message)));
    const offset = Date.parse(message.time) - Date.parse(messages[0].time);
    return h('button', {
      className: `rung dialog-${dialogs.indexOf(message.call_id) % 4}`,
      onfocus: () => show(at),
      onclick: () => show(at),
      onkeydown: ({ key }) => rungs[at + Number(key === 'ArrowDown') - Number(key === 'ArrowUp')]?.focus(),
    }, h('small', 'mono dim', at ? `+${ui.count(offset)} ms` : message.time.slice(11, 23)),
    ...lines(), place(arrow, 2 * Math.min(peer, 1) + 1, 2 * Math.abs(peer - 1)));
  });

  /** @param {number} at */
  function show(at) {
    rungs.forEach((rung, other) => rung.classList.toggle('current', other === at));
    const { direction, transport, remote, time, truncated, findings } = messages[at];
    const way = `${direction === 'sent' ? 'Sent to' : 'Received from'} ${transport}://${remote}`;
    fill(text, h('p', 'dim', way, ' at ', ui.time(time, true), truncated && ', and cut short here'),
      ...findings.map((it) => h('div', 'finding', ui.severity(it), ' ', it.detail,
        h('div', 'faint', `${it.place} · ${it.clause}`))),
      coloured(messages[at].text));
  }

  const heads = lanes.map((remote, lane) => place(h('div', remote ? 'lane' : 'lane own',
    h('b', '', remote ? peerName(messages, remote) : 'Muster'),
    h('small', 'mono', remote || messages[0].local)), 2 * lane, 2));
  const steps = h('div', 'steps', h('div', 'lanes', ...heads), ...rungs);
  steps.style.setProperty('--halves', String(2 * lanes.length));
  show(0);
  return h('div', 'panes', steps, text);
}

/** How many findings a message has. @param {Message} message */
function marks({ findings }) {
  const tone = findings.some((it) => it.severity === 'error') ? 'bad' : 'warn';
  return findings.length > 0 && ui.badge(`${findings.length} finding${findings.length > 1 ? 's' : ''}`, tone);
}

/** Puts an element on a row of half lanes. @param {HTMLElement} element @param {number} from @param {number} span */
function place(element, from, span) {
  element.style.gridArea = `1 / ${from + 2} / auto / span ${span}`;
  return element;
}

/** Whom the requests at an address are from or for, if that is one party. @param {Message[]} messages @param {string} remote */
function peerName(messages, remote) {
  const requests = messages.filter((message) => message.remote === remote && !message.status);
  const names = new Set(requests.map(({ direction, text }) => {
    const header = direction === 'sent' ? /^t(?:o)?\s*:.*?(sips?:[^>;\s]+)/im : /^f(?:rom)?\s*:.*?(sips?:[^>;\s]+)/im;
    return ui.short(header.exec(text)?.[1] ?? 'Peer');
  }));
  return names.size === 1 ? [...names][0] : 'Peer';
}

/** The exact text, with header names and tags set off. A copy lacks the breaks between tags. @param {string} text */
function coloured(text) {
  const end = text.indexOf('\n') + 1;
  const pieces = text.length < 100_000 ? text.slice(end).split(/(^[\w-]+:|<\/?[\w:.-]+(?=[\s/>]))/m) : [text.slice(end)];
  return h('pre', '', h('b', '', text.slice(0, end)), ...pieces.map((piece, at) => {
    if (at % 2 === 0) return piece;
    const breaks = pieces[at - 1].endsWith('>') ? 'breaks' : '';
    return h('span', piece.startsWith('<') ? `tag ${breaks}` : 'name', piece);
  }));
}
