// The two ways in: a token that is typed, and one in a link. Either is sent on, and kept nowhere.

import * as api from './api.js';
import { ask } from './ui/dialog.js';
import { h, patch } from './ui/dom.js';
import { exactInput, field, form, problemNotice } from './ui/widgets.js';

/** @import {Session} from './types.js' */

const COMMAND = ['peer token create --gateway NAME', '--prefix alice/', '--rights read,write,grant'].join(' \\\n  ');

/** @param {(session: Session) => void} enter @param {unknown} reason why the last session ended, if it has one */
export function signInForm(enter, reason) {
  const input = exactInput({ type: 'password', name: 'token', required: true });
  const failure = h('div', {}, problemNotice(reason));

  function submit() {
    const token = input.value.trim();
    input.value = '';
    patch(failure);
    api.signIn(token).then(enter, (error) => patch(failure, problemNotice(error)));
  }

  return form('sign-in card stack', submit,
    h('h1', {}, 'Sign in'),
    failure,
    field('Token', input),
    h('button', { class: 'primary' }, 'Sign in'),
    h('p', { class: 'aside' }, 'A token says what this gateway may do for you. Make one where your identity is:'),
    h('pre', {}, new Text(COMMAND)));
}

/**
 * Anyone can send a link, and files that are uploaded after following it would go to the sender's keys.
 * @param {Session} present
 * @param {string} token
 */
export async function mayReplace(present, token) {
  const { user } = await api.session(token);
  return user === present.user || ask({
    title: `Switch to ${user}?`,
    body: h('p', {}, `You are signed in as ${present.user}. This link signs you in as ${user}, in every tab.`),
    verb: 'Switch',
  });
}
