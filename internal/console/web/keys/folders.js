// Links to the prefixes around the present one. The store has no folders, so they come from the slashes on one page.

import { addressOf } from '../route.js';
import { h } from '../ui/dom.js';
import { literal } from '../ui/format.js';

/** @import {Content} from '../ui/dom.js' */
/** @import {Entry} from '../types.js' */

const MAX_FOLDERS = 12;

/** @param {string} prefix @param {Content} label */
const link = (prefix, label) => h('a', { class: 'button', href: addressOf('keys', { prefix }) }, label);

/** @param {string} root the token's prefix, above which nothing is listed @param {string} prefix @param {Entry[]} entries */
export function folderLinks(root, prefix, entries) {
  const parent = prefix.slice(0, prefix.slice(0, -1).lastIndexOf('/') + 1);
  const up = parent.startsWith(root) ? parent : root;
  const below = new Set(entries.map(({ key }) => key.slice(0, key.indexOf('/', prefix.length) + 1)).filter(Boolean));
  const start = prefix.lastIndexOf('/') + 1;
  return h('div', { class: 'tags folders', role: 'group', 'aria-label': 'Other prefixes', 'data-id': 'folders' },
    prefix !== root && link(up, 'Up'),
    [...below].slice(0, MAX_FOLDERS).map((folder) => link(folder, literal(folder.slice(start)))));
}
