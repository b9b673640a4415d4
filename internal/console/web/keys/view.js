// The keys view: a prefix's listing, uploads into it, and the panel of one key.

import { addressOf, addressWith } from '../route.js';
import { h, patch } from '../ui/dom.js';
import { literal } from '../ui/format.js';
import { button, exactInput, field, form, placeholder } from '../ui/widgets.js';
import { Listing } from './listing.js';
import { KeyPanel } from './panel.js';
import { Uploads } from './uploads.js';

/** @import {Params} from '../route.js' */
/** @import {Session} from '../types.js' */

export class KeysView {
  title = 'Keys';
  #session;
  #prefix = '';
  #seen = AbortSignal.abort();
  #input = exactInput({ name: 'prefix' });
  #destination = h('span');
  #panel;
  #listing;
  #uploads;

  /** @param {Session} session @param {AbortSignal} signedIn uploads go on for as long, whichever view is shown */
  constructor(session, signedIn) {
    const reads = session.rights.includes('read');
    this.#session = session;
    this.#panel = new KeyPanel(session, ({ gone }) => this.#closePanel(gone));
    this.#listing = reads ? new Listing(session.prefix, (key) => this.#panel.changed(key)) : undefined;
    this.#uploads = session.rights.includes('write') ? new Uploads(reads, signedIn) : undefined;

    this.element = h('div', { class: 'view columns keys' },
      h('h1', { class: 'unseen' }, this.title),
      h('div', { class: 'card stack' },
        form('row', () => this.#browse(), field('Prefix', this.#input), h('button', {}, reads ? 'List' : 'Set')),
        this.#uploads && this.#dropZone(this.#uploads),
        this.#uploads?.element,
        this.#listing?.element ?? this.#opener()),
      this.#panel.element);
  }

  /** @param {Params} params @param {AbortSignal} seen */
  show({ prefix = this.#session.prefix, key = '' }, seen) {
    if (prefix !== this.#prefix) this.#input.value = prefix;
    // The link that led here is about to go.
    if (prefix !== this.#prefix && this.#listing?.element.contains(document.activeElement)) this.#listing.element.focus();
    if (prefix !== this.#prefix || seen !== this.#seen) this.#listing?.follow(prefix, seen);
    this.#prefix = prefix;
    this.#seen = seen;
    patch(this.#destination, 'or drop them here. Each is stored as ', literal(prefix), h('var', {}, 'name'));
    this.#listing?.choose(key);
    this.#panel.show(key, seen);
  }

  #browse() {
    this.#input.value ||= this.#session.prefix;
    if (this.#input.value === this.#prefix) this.#listing?.follow(this.#prefix, this.#seen);
    else location.assign(addressOf('keys', { prefix: this.#input.value }));
  }

  /** @param {boolean} gone the key's row is about to go, and would take the focus with it */
  #closePanel(gone) {
    if (gone || !this.#listing?.focusChosen()) this.#input.focus();
    location.assign(addressWith({ key: '' }));
  }

  /** Stands in for the listing, for a token that may not read. */
  #opener() {
    const input = exactInput({ name: 'key', required: true, pattern: '.+/.*', title: 'A key is OWNER/rest' });
    return [
      placeholder('This token may not read, so keys are not listed.'),
      form('row', () => location.assign(addressWith({ key: input.value })), field('Key', input), h('button', {}, 'Open')),
    ];
  }

  /** @param {Uploads} uploads */
  #dropZone(uploads) {
    const picker = h('input', { type: 'file', multiple: true, hidden: true });
    picker.onchange = () => {
      uploads.add(this.#prefix, [...(picker.files ?? [])]);
      picker.value = '';
    };
    const zone = h('div', { class: 'drop' }, picker, button('Upload files', () => picker.click(), { class: 'primary' }), this.#destination);

    /** Takes files anywhere on the page, since a browser opens one that misses. @param {DragEvent} event */
    const ondrag = (event) => {
      if (!zone.isConnected || !event.dataTransfer?.types.includes('Files')) return;
      event.preventDefault();
      zone.classList.toggle('over', event.type === 'dragover');
      if (event.type !== 'drop') return;
      const items = [...event.dataTransfer.items];
      const folders = items.filter((item) => item.webkitGetAsEntry()?.isDirectory);
      uploads.add(this.#prefix, items.flatMap((item) => (folders.includes(item) ? [] : (item.getAsFile() ?? []))), folders.length);
    };
    Object.assign(document.documentElement, { ondragover: ondrag, ondragleave: ondrag, ondrop: ondrag });
    return zone;
  }
}
