// Modal questions. The browser keeps the focus inside, closes on Escape, and gives the focus back.

import { h, patch } from './dom.js';
import { button, form, problemNotice } from './widgets.js';

/** @import {Content} from './dom.js' */

/**
 * Asks before doing something. If that fails, the dialog stays open and says why.
 * @param {object} question
 * @param {string} question.title
 * @param {Content} question.body
 * @param {string} question.verb the label of the button that goes ahead
 * @param {boolean} [question.destructive]
 * @param {() => Promise<unknown>} [question.action]
 * @returns {Promise<boolean>} whether it was done
 */
export function ask({ title, body, verb, destructive, action }) {
  const failure = h('div');
  const proceed = h('button', { class: destructive ? 'danger' : 'primary' }, verb);
  const dialog = h('dialog', { 'aria-label': title },
    form('stack', submit,
      h('h2', {}, title),
      body,
      failure,
      h('div', { class: 'actions' }, button('Cancel', () => dialog.close()), proceed)));

  async function submit() {
    if (proceed.ariaDisabled) return;
    proceed.ariaDisabled = 'true';
    patch(failure);
    try {
      await action?.();
      dialog.close('done');
    } catch (error) {
      patch(failure, problemNotice(error));
    }
    proceed.ariaDisabled = null;
  }

  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === 'done');
    };
  });
}

export function dismissDialogs() {
  for (const dialog of document.querySelectorAll('dialog')) dialog.close();
}
