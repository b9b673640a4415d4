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

/** Returns the cookie's session, or null if there is none. It fails if the gateway cannot tell. */
const cookieSession = () => api.session().catch((error) => (error.status === 401 ? null : Promise.reject(error)));

/** Notices that another tab has signed in as someone else. One that has signed out ends in onUnauthorized. */
async function recheck() {
  const before = current;
  const session = before && (await api.session().catch(() => null));
  if (session && current === before) enter(session);
}

/** @param {?string} token from a sign-in link */
async function start(token) {
  let session = current;
  try {
    session = await cookieSession();
    if (token && (!session || (await mayReplace(session, token)))) session = await api.signIn(token);
  } catch (error) {
    if (!session) return leave(error);
    enter(session);
    return complain(error);
  }
  if (session) enter(session);
  else leave();
}

api.onUnauthorized((problem) => current && leave(problem));
addEventListener('focus', recheck);
addEventListener('hashchange', () => {
  const token = takeToken();
  if (token) start(token);
});
start(takeToken());
