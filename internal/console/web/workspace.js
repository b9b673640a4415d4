// What a signed-in user sees: the header, and whichever view the address names.

import { AuditView } from './audit/view.js';
import { ClusterView } from './cluster/view.js';
import { KeysView } from './keys/view.js';
import { addressOf, currentRoute } from './route.js';
import { Slot } from './tasks.js';
import { h, part, patch } from './ui/dom.js';
import { literal, localTime } from './ui/format.js';
import { button } from './ui/widgets.js';

/** @import {Params} from './route.js' */
/** @import {Session} from './types.js' */

/**
 * A view lasts as long as the session, but talks to the gateway only while it can be seen.
 * @typedef {object} View
 * @property {string} title
 * @property {HTMLElement} element
 * @property {(params: Params, seen: AbortSignal) => void} show Is called for each address. The signal stays the same
 *   until the view or the tab is hidden.
 */

/** @param {Session} session @param {AbortSignal} signal */
function viewsFor(session, signal) {
  /** @type {Map<string, View>} */
  const views = new Map([['cluster', new ClusterView(session)]]);
  if (session.rights.some((right) => right !== 'audit')) views.set('keys', new KeysView(session, signal));
  if (session.role === 'auditor' && session.rights.includes('audit')) views.set('audit', new AuditView());
  return views;
}

/** @param {Session} session @param {() => void} signOut */
function account({ user, cluster, gateway, prefix, rights, expires }, signOut) {
  return [
    h('p', {},
      h('span', {}, h('strong', {}, user), ` at ${cluster}, through ${gateway}`),
      h('span', { class: 'aside' },
        `may ${rights.join(', ')}`,
        prefix && [' on ', literal(prefix)],
        ' until ',
        h('time', { datetime: expires }, localTime(expires).slice(0, -3)))),
    button('Sign out', signOut),
  ];
}

/** @param {Session} session @param {() => void} signOut @param {AbortSignal} signal ends the workspace */
export function openWorkspace(session, signOut, signal) {
  const views = viewsFor(session, signal);
  /** Each view's link leads back to where the user left it. @type {Map<string, string>} */
  const addresses = new Map();
  const visit = new Slot();
  let seen = AbortSignal.abort();

  function route() {
    const { view: name, params } = currentRoute();
    const view = views.get(name);
    if (!view) {
      history.replaceState(null, '', addressOf('cluster'));
      return route();
    }
    addresses.set(name, location.hash);
    patch(part('nav'), [...views].map(([other, { title }]) =>
      h('a', { href: addresses.get(other) ?? addressOf(other), 'aria-current': other === name && 'page' }, title)));
    if (!view.element.isConnected) {
      seen = visit.start(signal);
      document.title = `${view.title} · ${session.cluster} · Orthant`;
      part('main').replaceChildren(view.element);
      if (document.activeElement === document.body) part('main').focus({ preventScroll: true });
      scrollTo(0, 0);
    }
    if (document.hidden) return visit.stop();
    if (seen.aborted) seen = visit.start(signal);
    view.show(params, seen);
  }

  patch(part('#account'), account(session, signOut));
  addEventListener('hashchange', route, { signal });
  document.addEventListener('visibilitychange', route, { signal });
  signal.addEventListener('abort', () => {
    patch(part('nav'));
    patch(part('#account'));
    patch(part('#announcer'));
  });
  route();
}
