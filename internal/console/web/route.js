// The address holds the view and what is chosen in it, as in #/keys?prefix=alice%2F, so that links and Back work.

/** @typedef {Record<string, string>} Params */

/** @returns {{view: string, params: Params}} */
export function currentRoute() {
  const [, view, query] = location.hash.match(/^#\/(\w+)\??(.*)/) ?? [];
  return { view: view ?? '', params: Object.fromEntries(new URLSearchParams(query)) };
}

/** @param {string} view @param {Params} [params] */
export function addressOf(view, params = {}) {
  const query = new URLSearchParams(Object.entries(params).filter(([, value]) => value)).toString();
  return `#/${view}${query && '?'}${query}`;
}

/** Returns the present address with some params changed. An empty one is dropped. @param {Params} changes */
export function addressWith(changes) {
  const { view, params } = currentRoute();
  return addressOf(view, { ...params, ...changes });
}

/** Returns the token of a sign-in link, and takes it out of the address and the tab's history. */
export function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get('token');
  if (token !== null) history.replaceState(null, '', location.pathname);
  return token;
}
