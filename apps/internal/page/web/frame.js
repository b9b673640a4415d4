// What every page has: signing in, the bar at the top, notices and dialogs.

import { call } from './api.js';
import { byId, el, place } from './dom.js';

const NOTICE_MS = 8000;

/** Resolves once the user has signed in. @returns {Promise<{user: string, ticket: string}>} */
export async function signIn() {
  takeToken();
  addEventListener('hashchange', () => takeToken() && location.reload());
  let session;
  try {
    session = await call('GET', 'session');
  } catch (error) {
    await gate('Not signed in', () => [el('p', {}, error.message)]);
  }
  if (!session.user) session = await gate('Sign in', unlockForm);
  const lock = async () => {
    await call('DELETE', 'session');
    location.reload();
  };
  byId('bar').append(el('div.account', {}, el('span', { id: 'user' }, session.user), session.lockable && el('button', { onclick: attempt(lock) }, 'Sign out')));
  byId('bar').after(el('p', { id: 'trouble', role: 'alert', hidden: true }));
  document.body.append(el('div', { id: 'notices', role: 'status' }));
  document.querySelector('main').hidden = false;
  return session;
}

/** Moves the link's secret out of the address, and so out of the history. */
function takeToken() {
  const token = place().get('token');
  if (!token) return false;
  localStorage.setItem('token', token);
  history.replaceState(null, '', '/');
  return true;
}

/** Shows a card in place of the page, until its content passes. */
async function gate(title, content) {
  const { promise, resolve } = Promise.withResolvers();
  const card = el('section.gate', {}, el('h1', {}, title), content(resolve));
  document.body.append(card);
  card.querySelector('input')?.focus();
  const result = await promise;
  card.remove();
  return result;
}

function unlockForm(pass) {
  const field = el('input', { type: 'password', name: 'passphrase', required: true, autocomplete: 'current-password' });
  return [form([el('label', {}, 'The passphrase of your keyset', field)], [el('button.primary', {}, 'Unlock')], async ({ passphrase }) => {
    field.value = '';
    pass(await call('POST', 'session', { passphrase }));
  })];
}

/**
 * A form that shows why submit has failed, and takes no second press meanwhile.
 * @param {Node[]} fields
 * @param {Node[]} buttons
 * @param {(values: Record<string, string>) => Promise<void>} submit
 */
export function form(fields, buttons, submit) {
  const failure = el('p.failure', { role: 'alert' });
  const onsubmit = async (event) => {
    event.preventDefault();
    if (element.ariaBusy) return;
    [element.ariaBusy, failure.textContent] = ['true', ''];
    await submit(Object.fromEntries(new FormData(element))).catch((error) => (failure.textContent = error.message));
    element.ariaBusy = null;
  };
  const element = el('form.fields', { onsubmit }, fields, failure, el('div.buttons', {}, buttons));
  return element;
}

/**
 * Opens a form in a dialog, which closes once submit has worked.
 * @param {string} title
 * @param {Node[]} fields
 * @param {string} action the label of its button
 * @param {(values: Record<string, string>) => Promise<unknown>} submit
 */
export function ask(title, fields, action, submit) {
  const buttons = [el('button', { type: 'button', onclick: () => dialog.close() }, 'Cancel'), el('button.primary', {}, action)];
  const dialog = el('dialog', { 'aria-label': title, onclose: () => dialog.remove() }, el('h2', {}, title), form(fields, buttons, async (values) => {
    await submit(values);
    dialog.close();
  }));
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** @param {string} text */
export function notify(text) {
  const notice = el('p', {}, text);
  byId('notices').append(notice);
  setTimeout(() => notice.remove(), NOTICE_MS);
}

/** Makes a handler that tells the user when it fails. @param {(event: Event) => Promise<unknown>} work */
export const attempt = (work) => (event) => work(event).catch((error) => notify(error.message));
