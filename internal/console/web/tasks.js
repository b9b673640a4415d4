// Work that repeats, or that later work makes pointless. All of it ends with an AbortSignal.

/** Waits, but no longer than the signal lasts. @param {number} ms @param {AbortSignal} signal @returns {Promise<void>} */
export function sleep(ms, signal) {
  return new Promise((resolve) => {
    const wake = () => {
      clearTimeout(timer);
      signal.removeEventListener('abort', wake);
      resolve();
    };
    const timer = setTimeout(wake, signal.aborted ? 0 : ms);
    signal.addEventListener('abort', wake);
  });
}

/**
 * @template T
 * @typedef {{value: T, error?: undefined} | {value?: undefined, error: Error}} Outcome
 */

/**
 * Hands on how a request went, unless the signal says that nobody wants to know any more.
 * @template T
 * @param {(signal: AbortSignal) => Promise<T>} ask
 * @param {(outcome: Outcome<T>) => void} take
 * @param {AbortSignal} signal
 */
export async function load(ask, take, signal) {
  const outcome = await ask(signal).then((value) => ({ value }), (error) => ({ error }));
  if (!signal.aborted) take(outcome);
}

/**
 * Loads now, and again after each pause, so that a slow gateway never has two of the requests at once.
 * @template T
 * @param {number} pauseMs
 * @param {(signal: AbortSignal) => Promise<T>} ask
 * @param {(outcome: Outcome<T>) => void} take
 * @param {AbortSignal} signal
 */
export async function poll(pauseMs, ask, take, signal) {
  while (!signal.aborted) {
    await load(ask, take, signal);
    await sleep(pauseMs, signal);
  }
}

/** Runs one task at a time: starting the next aborts the last. */
export class Slot {
  #controller = new AbortController();

  /** @param {AbortSignal} [outer] ends the task too */
  start(outer) {
    this.stop();
    this.#controller = new AbortController();
    return outer ? AbortSignal.any([outer, this.#controller.signal]) : this.#controller.signal;
  }

  stop() {
    this.#controller.abort();
  }
}

/**
 * Returns a function that asks for a task to run. All calls during one run, or the pause after it, make one more run.
 * @param {number} pauseMs
 * @param {() => Promise<void>} task
 * @param {AbortSignal} signal
 */
export function coalesce(pauseMs, task, signal) {
  let wanted = false;
  let running = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted && !signal.aborted) {
      wanted = false;
      await task();
      await sleep(pauseMs, signal);
    }
    running = false;
  };
}
