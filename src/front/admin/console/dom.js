// Builds the page. A string always becomes a text node, never markup.

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {{element: HTMLElement, refresh: () => Promise<unknown>}} View */

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag @param {Partial<HTMLElementTagNameMap[K]> | string} properties Or the classes.
 * @param {...Child} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function h(tag, properties = '', ...children) {
  const element = document.createElement(tag);
  Object.assign(element, typeof properties === 'string' ? { className: properties } : properties);
  fill(element, ...children);
  return element;
}

/** @param {Element} element @param {...Child} children */
export function fill(element, ...children) {
  element.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
}

/** @param {string} id @returns {HTMLElement} */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * Draws only what has changed, so that a refresh disturbs no selection or click.
 * @template T @param {(value: T) => void} draw @returns {(value: T) => void}
 */
export function whenChanged(draw) {
  let last = '';
  return (value) => {
    const text = JSON.stringify([value]);
    if (text !== last) draw(value);
    last = text;
  };
}

/** @param {string} className @param {...Child} children @returns {HTMLDialogElement} */
export function openDialog(className, ...children) {
  const dialog = h('dialog', className, ...children);
  dialog.onclose = () => dialog.remove();
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** @param {string} text @param {'good' | 'warn' | 'bad'} tone */
export function notify(text, tone) {
  const notice = h('div', { className: `notice ${tone}`, onclick: () => notice.remove() }, text);
  byId('notices').append(notice);
  setTimeout(() => notice.remove(), tone === 'good' ? 4000 : 12_000);
}

/** Runs what somebody asked for, shows why if it fails, and refreshes. @param {() => unknown} work */
export async function act(work) {
  try {
    await work();
  } catch (error) {
    notify(error instanceof Error ? error.message : String(error), 'bad');
  }
  dispatchEvent(new Event('refresh'));
}

/**
 * A button that asks first, since lists move under the pointer.
 * @param {string} label @param {string} className @param {string} question @param {() => unknown} work
 */
export function guardedButton(label, className, question, work) {
  const ask = () => {
    const cancel = h('button', { onclick: () => dialog.close() }, 'Cancel');
    const go = h('button', { className: 'primary', onclick: () => (dialog.close(), act(work)) }, label);
    const dialog = openDialog('question', h('p', '', question), h('div', 'actions', cancel, go));
  };
  return h('button', { className, onclick: ask }, label);
}
