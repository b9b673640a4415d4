// The start of a value, if it is text. Whatever type it was stored with, it is never rendered.

import * as api from '../api.js';
import { h } from '../ui/dom.js';
import { bytes, literal } from '../ui/format.js';

/** @import {Descriptor} from '../types.js' */

const MAX_BYTES = 16 * 1024;

/** @param {string} text */
const note = (text) => [h('p', { class: 'aside' }, text)];

/** @param {ArrayBuffer} start @param {boolean} cut it may end inside a character */
function textIn(start, cut) {
  try {
    const text = new TextDecoder('utf-8', { fatal: true }).decode(start, { stream: cut });
    return text.includes('\0') ? null : text;
  } catch {
    return null;
  }
}

/** @param {Descriptor} descriptor @param {AbortSignal} signal */
export async function preview({ key, size, sealed }, signal) {
  if (sealed) return note('This value is sealed, so no gateway can open it. Read it with peer get.');
  if (size === 0) return note('This value is empty.');
  const cut = size > MAX_BYTES;
  const text = textIn(await api.readStart(key, MAX_BYTES, signal), cut);
  if (text === null) return note('This value is not text, so it has no preview.');
  // Line ends and tabs keep their meaning. All other invisible characters are spelt out.
  const pieces = text.split(/(\r?\n|\t)/).map((piece, i) => (i % 2 ? new Text(piece) : piece && literal(piece)));
  return [
    h('h3', {}, cut ? `The first ${bytes(MAX_BYTES)}` : 'Value'),
    h('pre', { tabindex: 0, role: 'region', 'aria-label': 'Preview' }, pieces),
  ];
}
