// Every request to the gateway is made here, and every failure leaves as a Problem.

/** @import {Access, AuditPage, Descriptor, KeyLocation, KeyPage, List, Reputation, Session, Status} from './types.js' */

// No other origin can send this header, so the gateway honours the cookie for changes only along with it.
const GUARD = { 'Orthant-Console': '1' };
// An audit search may wait a minute for a log.
const TIMEOUT_MS = 90_000;

export class Problem extends Error {
  /** @param {{status?: number, detail: string, hint?: string}} problem without a status if no answer came */
  constructor({ status = 0, detail, hint = '' }) {
    super(detail);
    this.status = status;
    this.hint = hint;
  }
}

/** @type {(problem: Problem) => void} */
let unauthorized = () => {};

/** @param {(problem: Problem) => void} listener hears each time that the cookie's token is refused */
export function onUnauthorized(listener) {
  unauthorized = listener;
}

const unanswered = () => new Problem({ detail: 'the gateway does not answer', hint: 'check that it is running' });

/** @param {number} status @param {string} body */
function problemIn(status, body) {
  try {
    const { detail, hint } = JSON.parse(body);
    if (detail) return new Problem({ status, detail, hint });
  } catch {
    // A proxy has answered in the gateway's place.
  }
  return new Problem({ status, detail: `the answer has status ${status}` });
}

/**
 * @typedef {object} Options
 * @property {string} [method]
 * @property {Record<string, string>} [headers]
 * @property {string} [body]
 * @property {AbortSignal} [signal]
 */

/** @param {string} url @param {Options} options */
async function request(url, { headers = {}, signal, ...rest }) {
  const timeout = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetch(url, {
    ...rest,
    headers: { ...GUARD, ...headers },
    cache: 'no-store',
    signal: signal ? AbortSignal.any([signal, timeout]) : timeout,
  }).catch(() => Promise.reject(unanswered()));
  if (response.ok) return response;
  const problem = problemIn(response.status, await response.text());
  if (problem.status === 401 && !headers.Authorization) unauthorized(problem);
  throw problem;
}

/** @param {string} url @param {Options} options */
const json = async (url, options) => (await request(url, options)).json();

/** The slashes are encoded too, or the browser would resolve ".." in a key. @param {string} route @param {string} key */
const keyURL = (route, key) => `/v1/${route}/${encodeURIComponent(key)}`;

/** @param {string} route @param {Record<string, string | number>} query */
function queryURL(route, query) {
  const given = Object.entries(query).filter(([, value]) => value !== '');
  return `/v1/${route}?${given.map(([name, value]) => `${name}=${encodeURIComponent(value)}`).join('&')}`;
}

/** @param {string} token */
function bearer(token) {
  // A browser refuses other characters in a header, which would look like a gateway that is down.
  if (!/^[!-~]+$/.test(token)) throw new Problem({ detail: 'that is not a token', hint: 'paste it whole, with no spaces' });
  return { Authorization: `Bearer ${token}` };
}

/** Describes a token, by default the cookie's. @type {(token?: string) => Promise<Session>} */
export const session = async (token) => json('/v1/session', { headers: token ? bearer(token) : {} });

/** @type {(token: string) => Promise<Session>} */
export const signIn = async (token) => json('/v1/session', { method: 'POST', headers: bearer(token) });

export const signOut = () => request('/v1/session', { method: 'DELETE' });

/** @type {(signal: AbortSignal) => Promise<Status>} */
export const status = (signal) => json('/v1/status', { signal });

/** @type {(signal: AbortSignal) => Promise<Reputation>} */
export const reputation = (signal) => json('/v1/reputation', { signal });

/** @type {(key: string, signal: AbortSignal) => Promise<KeyLocation>} */
export const locate = (key, signal) => json(keyURL('locate', key), { signal });

/** @type {(query: {prefix: string, after: string, limit: number}, signal: AbortSignal) => Promise<KeyPage>} */
export const list = (query, signal) => json(queryURL('keys', query), { signal });

/** @type {(key: string, signal: AbortSignal) => Promise<Descriptor>} */
export const stat = (key, signal) => json(keyURL('stat', key), { signal });

/** @type {(key: string) => Promise<Access>} */
export const access = (key) => json(keyURL('access', key), {});

/** @type {(key: string, sides: Partial<List>) => Promise<Access>} */
export const setAccess = (key, sides) =>
  json(keyURL('access', key), {
    method: 'PUT',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify(sides),
  });

/** @type {(query: Record<string, string | number>, signal: AbortSignal) => Promise<AuditPage>} */
export const audit = (query, signal) => json(queryURL('audit', query), { signal });

/** @param {string} prefix */
export const watch = (prefix) => new EventSource(queryURL('watch', { prefix }));

/** @param {string} key */
export const valueURL = (key) => keyURL('keys', key);

/** Reads the first bytes of a value that is not empty. @param {string} key @param {number} bytes @param {AbortSignal} signal */
export const readStart = async (key, bytes, signal) =>
  (await request(valueURL(key), { headers: { Range: `bytes=0-${bytes - 1}` }, signal })).arrayBuffer();

/** @param {string} key @param {string} [version] the only one that may be deleted */
export const remove = (key, version) =>
  request(valueURL(key), { method: 'DELETE', headers: version ? { 'If-Match': `"${version}"` } : {} });

/**
 * Stores a file. It takes an XMLHttpRequest, since fetch does not tell how much it has sent. The gateway ends an upload
 * that stalls.
 * @param {string} key
 * @param {File} file
 * @param {{replace: boolean, signal: AbortSignal, onProgress: (sent: number) => void}} options
 * @returns {Promise<void>}
 */
export function upload(key, file, { replace, signal, onProgress }) {
  return new Promise((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    xhr.open('PUT', valueURL(key));
    const headers = { ...GUARD, ...(replace ? {} : { 'If-None-Match': '*' }) };
    for (const [name, value] of Object.entries(headers)) xhr.setRequestHeader(name, value);
    xhr.upload.onprogress = (event) => onProgress(event.loaded);
    xhr.onloadend = () => {
      if (xhr.status === 200) return resolve();
      const problem = xhr.status ? problemIn(xhr.status, xhr.responseText) : unanswered();
      if (problem.status === 401) unauthorized(problem);
      reject(problem);
    };
    signal.addEventListener('abort', () => xhr.abort());
    xhr.send(file);
  });
}
