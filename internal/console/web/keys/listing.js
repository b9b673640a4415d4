// One page of a prefix's keys. Each change under the prefix has the page listed again.

import * as api from '../api.js';
import { addressWith } from '../route.js';
import { coalesce, load, Slot } from '../tasks.js';
import { h, patch } from '../ui/dom.js';
import { bytes, literal, plural, timestamp } from '../ui/format.js';
import { Pager } from '../ui/pager.js';
import { placeholder, problemNotice, table, tag } from '../ui/widgets.js';
import { folderLinks } from './folders.js';
import { watch } from './watch.js';

/** @import {Outcome} from '../tasks.js' */
/** @import {Entry, KeyPage} from '../types.js' */

const PAGE_SIZE = 50;
// However busy the prefix is, one tab lists it at most twice a second.
const RELIST_PAUSE_MS = 500;

export class Listing {
  element = h('section', { class: 'stack listing', tabindex: -1, 'aria-label': 'Listing' });
  #prefix = '';
  #chosen = '';
  /** Undefined until the watch has begun or failed. @type {boolean | undefined} */
  #live;
  /** @type {Outcome<KeyPage> | undefined} */
  #page;
  #seen = AbortSignal.abort();
  #watching = new Slot();
  #listing = new Slot();
  #relist = async () => {};
  #pager = new Pager(() => this.#listPage());
  #root;
  #onChange;

  /**
   * @param {string} root the token's prefix
   * @param {(key: string) => void} onChange hears of each change; the key is empty if any may have changed
   */
  constructor(root, onChange) {
    this.#root = root;
    this.#onChange = onChange;
  }

  /** @param {string} prefix @param {AbortSignal} seen */
  follow(prefix, seen) {
    if (prefix !== this.#prefix) {
      this.#page = undefined;
      this.#pager.reset();
    }
    this.#prefix = prefix;
    this.#seen = seen;
    this.#live = undefined;
    this.#listPage();
    /** @param {string} key */
    const changed = (key) => {
      this.#relist();
      this.#onChange(key);
    };
    watch(prefix, {
      onChange: ({ key }) => changed(key),
      onState: (live) => {
        this.#live = live;
        this.#render();
        // An EventSource never says why it failed, and a listing does.
        changed('');
      },
    }, this.#watching.start(seen));
  }

  /** @param {string} key */
  choose(key) {
    this.#chosen = key;
    this.#render();
  }

  /** Reports whether the chosen key is on the page. */
  focusChosen() {
    const link = this.element.querySelector('[aria-current] a');
    if (link instanceof HTMLElement) link.focus();
    return link !== null;
  }

  #listPage() {
    const signal = this.#listing.start(this.#seen);
    const query = { prefix: this.#prefix, after: this.#pager.cursor, limit: PAGE_SIZE };
    const list = () => load(() => api.list(query, signal), (page) => {
      this.#page = page;
      this.#render();
    }, signal);
    this.#relist = coalesce(RELIST_PAUSE_MS, list, signal);
    this.#relist();
  }

  #render() {
    if (!this.#page) return patch(this.element, placeholder('Listing…', true));
    const { keys, next } = this.#page.value ?? { keys: [], next: null };
    patch(this.element,
      problemNotice(this.#page.error),
      folderLinks(this.#root, this.#prefix, keys),
      keys.length > 0 && this.#table(keys),
      this.#page.value && keys.length === 0 && placeholder('There is no key here that you may read.'),
      h('div', { class: 'heading', 'data-id': 'foot' },
        h('span', { role: 'status' }, this.#live !== undefined && (this.#live ? tag('good', 'live') : tag('doubt', 'reconnecting'))),
        this.#pager.controls(this.#page.error ? '' : plural(keys.length, 'key'), next)));
  }

  /** @param {Entry[]} entries */
  #table(entries) {
    const folder = this.#prefix.lastIndexOf('/') + 1;
    /** @param {Entry} entry */
    const name = ({ key, sealed, expires }) => h('span', { class: 'tags' },
      h('a', { href: addressWith({ key }) }, literal(key.slice(folder) || key)),
      sealed && tag('plain', 'sealed'),
      expires && tag('plain', 'expires'));
    return table('Keys', [
      { title: 'Key', cell: name },
      { title: 'Size', cell: ({ size }) => bytes(size), style: 'number' },
      { title: 'Written', cell: ({ time }) => timestamp(time), style: 'optional number' },
    ], entries, ({ key }) => ({ 'data-id': key, 'aria-current': key === this.#chosen && 'true' }));
  }
}
