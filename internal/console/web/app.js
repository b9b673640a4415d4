// The entry point: decides whether the page shows the sign-in form or someone's workspace.

import * as api from './api.js';
import { takeToken } from './route.js';
import { mayReplace, signInForm } from './sign-in.js';
import { Slot } from './tasks.js';
import { dismissDialogs } from './ui/dialog.js';
import { h, part } from './ui/dom.js';
import { button, problemNotice } from './ui/widgets.js';
import { openWorkspace } from './workspace.js';

/** @import {Session} from './types.js' */

/** @type {?Session} */
let current = null;
const workspace = new Slot();

/** @param {Session} session */
function enter(session) {
  if (JSON.stringify(session) === JSON.stringify(current)) return;
  current = session;
  dismissDialogs();
  openWorkspace(session, signOut, workspace.start());
}

/** @param {unknown} [reason] */
function leave(reason) {
  current = null;
  workspace.stop();
  dismissDialogs();
  document.title = 'Sign in · Orthant';
  part('main').replaceChildren(signInForm(enter, reason));
  part('main input').focus();
}

/** Shows a failure that leaves the user signed in. @param {unknown} error */
function complain(error) {
  const complaint = h('div', { class: 'complaint' }, problemNotice(error), button('Dismiss', () => complaint.remove()));
  document.querySelector('.complaint')?.remove();
  part('main').prepend(complaint);
}

function signOut() {
  api.signOut().then(() => {
    // The address may name the last user's keys.
    history.replaceState(null, '', location.pathname);
    leave();
  }, complain);
}

/** Takes up the cookie's session, which another tab may have changed. */
async function resume() {
  try {
    enter(await api.session());
  } catch (error) {
    const stranger = error instanceof api.Problem && error.status === 401;
    if (!part('main').querySelector('.view, .sign-in')) leave(stranger ? null : error);
  }
}

/** @param {string} token from a sign-in link */
async function followLink(token) {
  const before = await api.session().catch(() => null);
  try {
    enter(before && !(await mayReplace(before, token)) ? before : await api.signIn(token));
  } catch (error) {
    if (!before) return leave(error);
    enter(before);
    complain(error);
  }
}

api.onUnauthorized((problem) => current && leave(problem));

addEventListener('hashchange', () => {
  const token = takeToken();
  if (token) followLink(token);
});

document.addEventListener('visibilitychange', () => current && !document.hidden && resume());

const linked = takeToken();
if (linked) followLink(linked);
else resume();
