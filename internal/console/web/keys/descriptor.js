// A key's security descriptor, as peer stat has it.

import { h } from '../ui/dom.js';
import { bytes, fromNow, literal, plural, timestamp } from '../ui/format.js';
import { facts } from '../ui/widgets.js';

/** @import {Access, Descriptor} from '../types.js' */

/** @param {string[]} entries */
const listed = (entries) => (entries.length ? literal(entries.join(', ')) : h('span', { class: 'aside' }, 'none on its list'));

/** Lists the prefix grants that cover a key, or nothing. @param {Access} access */
export function prefixGrants({ prefixes }) {
  return prefixes.length > 0 && h('ul', { class: 'bare' }, prefixes.map(({ prefix, readers, writers }) =>
    h('li', {},
      literal(prefix),
      readers.length > 0 && [' read by ', listed(readers)],
      writers.length > 0 && [' written by ', listed(writers)])));
}

/** @param {Descriptor} descriptor */
export function descriptorFacts(descriptor) {
  const { size, writer, on_behalf_of: user, expires } = descriptor;
  return facts({
    Size: size < 1024 ? plural(size, 'byte') : `${bytes(size)} (${plural(size, 'byte')})`,
    Type: descriptor.content_type && literal(descriptor.content_type),
    Written: timestamp(descriptor.time),
    By: user ? [literal(user), ', through ', literal(writer)] : literal(writer),
    Expires: expires && fromNow(expires),
    Owner: literal(descriptor.owner),
    Readers: listed(descriptor.readers),
    Writers: listed(descriptor.writers),
    'By prefix': prefixGrants(descriptor),
    Replicas: literal(descriptor.replicas.join(', ')),
    Version: h('code', { class: 'digest' }, descriptor.version),
    'SHA-256': h('code', { class: 'digest' }, descriptor.sha256),
    Signature: h('code', { class: 'digest' }, descriptor.signature),
  });
}
