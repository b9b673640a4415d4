// Talks to the server that the page came from.

const RETRY_MS = 1000;

/** An error as the server has put it. */
export class Refusal extends Error {
  /** @param {{error: string, hint?: string}} trouble @param {number} [status] */
  constructor({ error, hint }, status) {
    super(hint ? `${error} (${hint})` : error);
    this.status = status;
  }
}

/** @param {string} method @param {string} path @param {object | Blob} [body] @param {AbortSignal} [signal] */
async function request(method, path, body, signal) {
  const response = await fetch(`/api/${path}`, {
    method,
    signal,
    headers: { Authorization: `Bearer ${localStorage.getItem('token')}` },
    body: body instanceof Blob ? body : JSON.stringify(body),
  });
  if (response.ok) return response;
  throw new Refusal(await response.json().catch(() => ({ error: response.statusText })), response.status);
}

/** @type {(...parts: Parameters<typeof request>) => Promise<any>} */
export const call = async (...parts) => (await request(...parts)).json();

// A seed may be too large for a number.
const exactly = (key, value, context) => (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER ? context?.source ?? value : value);

/** Yields each line of an answer that is a stream of JSON. @param {Parameters<typeof request>} parts */
export async function* lines(...parts) {
  const reader = (await request(...parts)).body.pipeThrough(new TextDecoderStream()).getReader();
  let partial = '';
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const [first, ...rest] = piece.value.split('\n');
    partial += first;
    for (const next of rest) {
      yield JSON.parse(partial, exactly);
      partial = next;
    }
  }
}

let following = new AbortController();

/**
 * Has show draw each view that a path sends, in place of the path that was followed before. It comes back after a break.
 * @param {string} path
 * @param {(view: any) => void} show
 */
export async function follow(path, show) {
  following.abort();
  const { signal } = (following = new AbortController());
  while (!signal.aborted) {
    try {
      for await (const { view, trouble } of lines('GET', path, undefined, signal)) {
        if (signal.aborted) return;
        warn(trouble && new Refusal(trouble).message);
        show(view);
      }
    } catch (error) {
      if (signal.aborted) return;
      if ([401, 423].includes(error.status)) return location.reload();
      if (error instanceof Refusal) return warn(error.message);
      // A fetch fails with a TypeError, but so does a bug in show.
      if (!/network|fetch|load|stream/i.test(error.message)) throw error;
      warn('the program that serves this page does not answer');
    }
    await new Promise((resume) => setTimeout(resume, RETRY_MS));
  }
}

/** Says why the page may be out of date, or that it no longer is. @param {string} [why] */
function warn(why) {
  const banner = document.getElementById('trouble');
  banner.hidden = !why;
  if (why && banner.textContent !== why) banner.textContent = why;
}
