// Follows the changes under a prefix, across lost connections.

import * as api from '../api.js';
import { sleep } from '../tasks.js';

/** @import {Change} from '../types.js' */

const FIRST_RETRY_MS = 1000;
const LAST_RETRY_MS = 30_000;

/**
 * @param {string} prefix
 * @param {object} listener
 * @param {(change: Change) => void} listener.onChange
 * @param {(live: boolean) => void} listener.onState Changes may have been missed before each call.
 * @param {AbortSignal} signal
 */
export async function watch(prefix, { onChange, onState }, signal) {
  let pause = FIRST_RETRY_MS;
  while (!signal.aborted) {
    // Left to itself, an EventSource gives up for good on any status but 200.
    const source = api.watch(prefix);
    const connection = new AbortController();
    await new Promise((ended) => {
      source.onopen = () => {
        pause = FIRST_RETRY_MS;
        onState(true);
      };
      source.onmessage = (event) => onChange(JSON.parse(event.data));
      source.onerror = ended;
      signal.addEventListener('abort', ended, { signal: connection.signal });
    });
    source.close();
    connection.abort();
    if (!signal.aborted) onState(false);
    await sleep(pause, signal);
    pause = Math.min(2 * pause, LAST_RETRY_MS);
  }
}
