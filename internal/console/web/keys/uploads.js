// The queue of uploads. None replaces a value unless the user has said so for that file.

import * as api from '../api.js';
import { announce, h, patch } from '../ui/dom.js';
import { bytes, literal, plural } from '../ui/format.js';
import { button, problemNotice, tag, warningNotice } from '../ui/widgets.js';

/** @import {Tone} from '../ui/widgets.js' */

/**
 * @typedef {object} Upload
 * @property {number} id
 * @property {string} key
 * @property {File} file
 * @property {keyof typeof STATES} state
 * @property {boolean} replace
 * @property {number} sent
 * @property {AbortController} [attempt]
 * @property {unknown} [error]
 */

const MAX_QUEUED = 100;
const MAX_AT_ONCE = 3;

/** @satisfies {Record<string, [Tone, string]>} */
const STATES = {
  waiting: ['plain', 'waiting'],
  sending: ['plain', 'sending'],
  stored: ['good', 'stored'],
  exists: ['doubt', 'already exists'],
  // Asking the gateway not to overwrite takes the right to read.
  unchecked: ['doubt', 'may replace a value'],
  cancelled: ['plain', 'cancelled'],
  failed: ['bad', 'failed'],
};

/** @param {Upload} upload */
const isActive = ({ state }) => state === 'waiting' || state === 'sending';

export class Uploads {
  element = h('section', { class: 'stack close uploads', tabindex: -1, 'aria-label': 'Uploads' });
  /** @type {Upload[]} */
  #queue = [];
  /** @type {string[]} */
  #skipped = [];
  #lastId = 0;
  #reads;

  /** @param {boolean} reads the token may read @param {AbortSignal} signedIn */
  constructor(reads, signedIn) {
    this.#reads = reads;
    signedIn.addEventListener('abort', () => this.#queue.splice(0).forEach(({ attempt }) => attempt?.abort()));
    addEventListener('beforeunload', (event) => this.#queue.some(isActive) && event.preventDefault(), { signal: signedIn });
  }

  /** @param {string} prefix @param {File[]} files @param {number} [folders] how many came with them */
  add(prefix, files, folders = 0) {
    this.#queue = this.#queue.filter(({ state }) => state !== 'stored' && state !== 'cancelled');
    const taken = files.slice(0, MAX_QUEUED - this.#queue.length);
    const state = this.#reads ? 'waiting' : 'unchecked';
    for (const file of taken) this.#queue.push({ id: ++this.#lastId, key: prefix + file.name, file, state, replace: false, sent: 0 });
    this.#skipped = [];
    if (folders > 0) this.#skipped.push(`${plural(folders, 'folder')}: choose the files inside`);
    if (taken.length < files.length) this.#skipped.push(`${plural(files.length - taken.length, 'file')}: the queue holds ${MAX_QUEUED}`);
    if (this.#skipped.length > 0) announce(`Left out ${this.#skipped.join('; ')}`);
    this.#advance();
  }

  #advance() {
    const free = MAX_AT_ONCE - this.#queue.filter(({ state }) => state === 'sending').length;
    for (const upload of this.#queue.filter(({ state }) => state === 'waiting').slice(0, free)) this.#send(upload);
    this.#render();
  }

  /** @param {Upload} upload */
  async #send(upload) {
    const attempt = new AbortController();
    Object.assign(upload, { state: 'sending', sent: 0, attempt });
    /** @param {number} sent */
    const onProgress = (sent) => {
      upload.sent = sent;
      this.#render();
    };
    try {
      await api.upload(upload.key, upload.file, { replace: upload.replace, signal: attempt.signal, onProgress });
      upload.state = 'stored';
    } catch (error) {
      const exists = error instanceof api.Problem && error.status === 412;
      upload.state = attempt.signal.aborted ? 'cancelled' : exists ? 'exists' : 'failed';
      upload.error = error;
    }
    if (this.#queue.includes(upload)) announce(`${upload.key}: ${STATES[upload.state][1]}`);
    this.#advance();
  }

  /** @param {Upload} upload @param {Partial<Upload>} changes */
  #change(upload, changes) {
    // The button that was pressed is about to go.
    this.element.focus({ preventScroll: true });
    Object.assign(upload, changes);
    this.#advance();
  }

  #clear() {
    this.element.parentElement?.querySelector('button')?.focus();
    this.#queue = this.#queue.filter(isActive);
    this.#skipped = [];
    this.#render();
  }

  #render() {
    patch(this.element,
      warningNotice('Left out', this.#skipped),
      this.#queue.length > 0 && h('ul', { class: 'pairs', 'data-id': 'queue' }, this.#queue.map((upload) => this.#row(upload))),
      (this.#skipped.length > 0 || !this.#queue.every(isActive)) &&
        button('Clear the list', () => this.#clear(), { class: 'quiet', 'data-id': 'clear' }));
  }

  /** @param {Upload} upload */
  #row(upload) {
    const { id, key, file, state, sent, error } = upload;
    /** @param {string} verb @param {() => void} action */
    const act = (verb, action) => button(verb, action, { class: 'quiet', 'data-id': verb, 'aria-describedby': `upload-${id}` });
    const replace = () => this.#change(upload, { state: 'waiting', replace: true });
    return h('li', { 'data-id': id },
      h('span', { id: `upload-${id}` }, literal(key), ' ', h('span', { class: 'aside' }, bytes(file.size))),
      h('span', { class: 'tags' },
        state === 'sending'
          ? h('progress', { max: file.size || 1, value: sent, 'aria-labelledby': `upload-${id}` })
          : tag(...STATES[state]),
        state === 'waiting' && act('Cancel', () => this.#change(upload, { state: 'cancelled' })),
        // Once all is sent, it is too late to be sure of stopping it.
        state === 'sending' && sent < file.size && act('Cancel', () => {
          upload.attempt?.abort();
          this.element.focus({ preventScroll: true });
        }),
        state === 'exists' && act('Replace', replace),
        state === 'unchecked' && act('Store anyway', replace),
        state === 'failed' && act('Retry', () => this.#change(upload, { state: 'waiting' }))),
      state === 'failed' && problemNotice(error));
  }
}
