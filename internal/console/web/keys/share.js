// The dialog that edits a key's readers and writers.

import * as api from '../api.js';
import { ask } from '../ui/dialog.js';
import { announce, h, patch } from '../ui/dom.js';
import { literal } from '../ui/format.js';
import { exactInput, field, problemNotice } from '../ui/widgets.js';
import { prefixGrants } from './descriptor.js';

/** @import {List} from '../types.js' */

/** @type {(keyof List)[]} */
const SIDES = ['readers', 'writers'];

/** @param {string} text */
const entriesIn = (text) => [...new Set(text.split(/[\s,]+/).filter(Boolean))];

/** @param {string} key @param {boolean} [sealed] @returns {Promise<boolean>} whether the user saved */
export async function share(key, sealed) {
  const inputs = {
    readers: exactInput({ name: 'readers', readonly: true }),
    writers: exactInput({ name: 'writers', readonly: true }),
  };
  const notes = h('div', { class: 'stack close' });

  // The panel's copy may be old: a change of the list alone is no event to its owner.
  const loaded = api.access(key);
  loaded.then((access) => {
    for (const side of SIDES) Object.assign(inputs[side], { value: access[side].join(', '), readOnly: false });
    patch(notes, access.prefixes.length > 0 && [h('h3', {}, 'Also shared by prefix'), prefixGrants(access)]);
  }, (error) => patch(notes, problemNotice(error)));

  /** Sends only a side that was edited, so as not to undo another's change of the other. */
  async function save() {
    const before = await loaded;
    const edited = SIDES.filter((side) => entriesIn(inputs[side].value).join() !== before[side].join());
    if (edited.length === 0) return;
    await api.setAccess(key, Object.fromEntries(edited.map((side) => [side, entriesIn(inputs[side].value)])));
    announce(`Saved who may use ${key}`);
  }

  return ask({
    title: 'Share',
    body: [
      h('p', {}, literal(key)),
      field('Readers', inputs.readers),
      field('Writers', inputs.writers),
      h('p', { class: 'aside' },
        'Separate entries with commas. Each is a name, ', h('code', {}, 'group:NAME'), ', or ', h('code', {}, '*'),
        ' for every client. Writers may also delete, and read only if they are readers too.'),
      sealed && h('p', { class: 'notice doubt' }, 'This value is sealed, and a gateway cannot open it to a new reader. Use peer grant.'),
      notes,
    ],
    verb: 'Save',
    action: save,
  });
}
