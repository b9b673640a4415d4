// The certificates that expire next.

import { classes, h, patch } from '../ui/dom.js';
import { fromNow } from '../ui/format.js';
import { button, tag } from '../ui/widgets.js';

/** @import {Certificate} from '../types.js' */

const FEW = 6;
const MANY = 256;

/** @param {Certificate} certificate */
function row({ name, kind, expires, near_expiry }) {
  return h('li', { class: classes(near_expiry && 'near') },
    h('span', {}, h('code', {}, name), ' ', h('span', { class: 'aside' }, kind)),
    fromNow(expires),
    near_expiry && h('span', {}, tag('bad', Date.parse(expires) < Date.now() ? 'expired' : 'near expiry')));
}

export class Certificates {
  element = h('section', { class: 'card stack certificates' });
  #expanded = false;

  /** @param {Certificate[]} certificates the soonest to expire first */
  show(certificates) {
    // A root is near its end long before a peer's certificate is.
    const near = certificates.filter(({ near_expiry }) => near_expiry);
    const all = [...near, ...certificates.filter(({ near_expiry }) => !near_expiry)].slice(0, MANY);
    const folded = Math.max(FEW, near.length);
    const toggle = () => {
      this.#expanded = !this.#expanded;
      this.show(certificates);
    };
    patch(this.element,
      h('div', { class: 'heading' },
        h('h2', {}, 'Certificates'),
        near.length ? tag('bad', `${near.length} near expiry`) : tag('good', 'none near expiry')),
      h('ul', { class: 'pairs' }, all.slice(0, this.#expanded ? MANY : folded).map(row)),
      all.length > folded &&
        button(this.#expanded ? 'Show fewer' : `Show ${all.length - folded} more`, toggle, { 'aria-expanded': String(this.#expanded) }));
  }
}
