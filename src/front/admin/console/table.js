// A list that the server searches and pages.

import { get } from './api.js';
import { act, fill, h, whenChanged } from './dom.js';
import { count } from './parts.js';

/** @typedef {import('./api.js').Query} Query */
/** @template T @typedef {[string, (item: T) => import('./dom.js').Child, string?]} Column */

/**
 * @template T
 * @typedef {object} Plan
 * @property {string[]} path
 * @property {Query} [query]
 * @property {Column<T>[]} columns Each with its title, its cell, and the cell's class.
 * @property {string} empty What to say when there is nothing.
 * @property {string} [search] The hint in the search field, if there is one.
 * @property {[string, Query][]} [filters]
 * @property {number} [limit]
 * @property {(item: T) => void} [open]
 * @property {(item: T) => string} [mark] The row's classes.
 * @property {(newest: T) => Query} [pin] Holds later pages still while items are added.
 */

/** @template T @param {Plan<T>} plan @returns {import('./dom.js').View} */
export function table(plan) {
  const { columns, limit = 50, filters = [] } = plan;
  const state = { offset: 0, filter: 0, pinned: {}, asked: 0, typing: 0 };
  const [rows, pager] = [h('tbody'), h('footer', 'pager')];
  const field = h('input', { type: 'search', placeholder: plan.search, ariaLabel: plan.search });

  /** @param {number} offset */
  const turn = (offset) => act(() => (state.offset = offset));
  field.oninput = () => {
    clearTimeout(state.typing);
    state.typing = setTimeout(turn, 200, 0);
  };
  const choices = filters.map(([label], at) => h('button', {
    className: at ? '' : 'current',
    onclick: () => {
      state.filter = at;
      choices.forEach((choice, other) => choice.classList.toggle('current', other === at));
      turn(0);
    },
  }, label));

  /** @param {T} item */
  function row(item) {
    const cells = columns.map(([, cell, className]) => h('td', className, cell(item)));
    const element = h('tr', plan.mark?.(item), ...cells);
    if (plan.open) {
      element.tabIndex = 0;
      element.onclick = ({ target }) =>
        /** @type {Element} */ (target).closest('a, button') || plan.open?.(item);
      element.onkeydown = ({ key, target }) =>
        void (key === 'Enter' && target === element && element.click());
    }
    return element;
  }

  /** @type {(page: import('./api.js').Listing<T> & {offset: number, shown: unknown}) => void} */
  const draw = whenChanged(({ items, total, offset }) => {
    const focused = [...rows.children].findIndex((it) => it === document.activeElement);
    const nothing = field.value || state.filter ? 'Nothing matches.' : plan.empty;
    fill(rows, ...items.map(row),
      !total && h('tr', '', h('td', { className: 'empty', colSpan: columns.length }, nothing)));
    rows.rows[focused]?.focus({ preventScroll: true });
    /** @param {string} label @param {number} to */
    const step = (label, to) =>
      h('button', { disabled: to < 0 || to >= total, onclick: () => turn(to) }, label);
    pager.hidden = total <= limit;
    fill(pager, `${count(offset + 1)}–${count(offset + items.length)} of ${count(total)}`,
      step('Previous', offset - limit), step('Next', offset + limit));
  });

  /** @returns {Promise<void>} */
  async function refresh() {
    const [asked, offset] = [++state.asked, state.offset];
    const query = { ...plan.query, ...filters[state.filter]?.[1], ...(offset ? state.pinned : {}) };
    const page = await get(plan.path, { ...query, q: field.value, offset, limit });
    if (asked !== state.asked) return;
    if (offset && !page.items.length) {
      state.offset = 0;
      return refresh();
    }
    if (!offset && page.items.length) state.pinned = plan.pin?.(page.items[0]) ?? {};
    draw({ ...page, offset, shown: [location.hash, field.value, state.filter] });
  }

  const titles = columns.map(([title, , className]) => h('th', className, title));
  const element = h('div', 'table',
    plan.search && h('div', 'tools', field, choices.length > 0 && h('div', 'choice', ...choices)),
    h('div', 'scroll', h('table', '', h('thead', '', h('tr', '', ...titles)), rows)),
    pager);
  return { element, refresh };
}
