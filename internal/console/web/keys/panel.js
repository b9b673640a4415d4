// One key: its descriptor, a preview, and whatever the token lets the user do with it.

import * as api from '../api.js';
import { addressOf } from '../route.js';
import { coalesce, load, Slot } from '../tasks.js';
import { ask } from '../ui/dialog.js';
import { announce, h, patch } from '../ui/dom.js';
import { literal } from '../ui/format.js';
import { button, placeholder, problemNotice } from '../ui/widgets.js';
import { descriptorFacts } from './descriptor.js';
import { preview } from './preview.js';
import { share } from './share.js';

/** @import {Outcome} from '../tasks.js' */
/** @import {Descriptor, Session} from '../types.js' */

const REFRESH_PAUSE_MS = 500;

export class KeyPanel {
  #content = h('div', { class: 'stack' });
  #preview = h('div', { class: 'stack close preview' });
  element = h('section', { class: 'card stack panel', tabindex: -1, 'aria-label': 'Chosen key' }, this.#content, this.#preview);
  #session;
  #close;
  #key = '';
  #seen = AbortSignal.abort();
  /** @type {Outcome<Descriptor> | undefined} */
  #stat;
  #loading = new Slot();
  #refresh = async () => {};
  #previewed = '';

  /** @param {Session} session @param {(how: {gone: boolean}) => void} close */
  constructor(session, close) {
    this.#session = session;
    this.#close = close;
    this.element.onkeydown = (event) => {
      if (event.key === 'Escape') close({ gone: false });
    };
  }

  /** @param {string} key or none, if empty @param {AbortSignal} seen */
  show(key, seen) {
    if (key === this.#key && seen === this.#seen) return this.#render();
    const other = key !== this.#key;
    this.#key = key;
    this.#seen = seen;
    if (other) {
      this.#stat = undefined;
      this.#previewed = '';
      patch(this.#preview);
    }
    const signal = this.#loading.start(seen);
    this.#refresh = coalesce(REFRESH_PAUSE_MS, () => this.#load(signal), signal);
    this.#refresh();
    this.#render();
    if (key && other) this.element.focus();
  }

  /** @param {string} key one that has changed, or empty for any */
  changed(key) {
    if (key === '' || key === this.#key) this.#refresh();
  }

  /** @param {AbortSignal} signal */
  async #load(signal) {
    if (!this.#key || !this.#session.rights.includes('read')) return;
    await load(() => api.stat(this.#key, signal), (outcome) => {
      this.#stat = outcome;
      this.#render();
    }, signal);
    const descriptor = this.#stat?.value;
    if (signal.aborted || descriptor?.version === this.#previewed) return;
    await load(async () => descriptor && preview(descriptor, signal), ({ value, error }) => {
      this.#previewed = (value && descriptor?.version) ?? '';
      patch(this.#preview, value, problemNotice(error));
    }, signal);
  }

  #render() {
    this.element.classList.toggle('vacant', !this.#key);
    if (!this.#key) return patch(this.#content, placeholder('Choose a key to see its descriptor.'));
    const { value: descriptor, error } = this.#stat ?? {};
    patch(this.#content,
      h('div', { class: 'heading' }, h('h2', {}, literal(this.#key)), button('Close', () => this.#close({ gone: false }), { class: 'quiet' })),
      this.#actions(descriptor),
      problemNotice(error),
      descriptor && descriptorFacts(descriptor),
      !this.#stat && this.#session.rights.includes('read') && placeholder('Asking its replicas…', true));
  }

  /** @param {Descriptor} [descriptor] */
  #actions(descriptor) {
    const key = this.#key;
    const { user, prefix, rights } = this.#session;
    const filename = key.slice(key.lastIndexOf('/') + 1);
    const blind = !rights.includes('read');
    const own = key.startsWith(`${user}/`) && key.startsWith(prefix);
    return h('div', { class: 'tags' },
      descriptor && !descriptor.sealed &&
        h('a', { class: 'button primary', 'data-id': 'download', href: api.valueURL(key), download: filename }, 'Download'),
      (this.#stat || blind) && own && rights.includes('grant') &&
        button('Share', async () => (await share(key, descriptor?.sealed)) && this.#refresh(), { 'data-id': 'share' }),
      descriptor && h('a', { class: 'button', 'data-id': 'locate', href: addressOf('cluster', { key }) }, 'Show on the cube'),
      (descriptor || blind) && rights.includes('write') &&
        button('Delete', () => this.#remove(key, descriptor?.version), { class: 'wary', 'data-id': 'delete' }));
  }

  /** @param {string} key @param {string} [version] the one in sight, so that a newer one is spared */
  async #remove(key, version) {
    const removed = await ask({
      title: 'Delete this value?',
      body: [h('p', {}, literal(key)), h('p', { class: 'aside' }, 'This cannot be undone. The key keeps its readers and writers.')],
      verb: 'Delete',
      destructive: true,
      action: () => api.remove(key, version),
    });
    if (!removed) return;
    announce(`Deleted ${key}`);
    this.#close({ gone: true });
  }
}
