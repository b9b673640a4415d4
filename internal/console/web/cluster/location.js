// Where a key is, in words, beside the drawing.

import { addressOf, addressWith } from '../route.js';
import { h } from '../ui/dom.js';
import { literal, plural } from '../ui/format.js';
import { placeholder, problemNotice, tag } from '../ui/widgets.js';
import { peerLink } from './peers.js';

/** @import {Outcome} from '../tasks.js' */
/** @import {KeyLocation} from '../types.js' */

/** @param {KeyLocation} location */
function copies({ replicas, holders, peers: route }) {
  return [
    h('h3', {}, holders.length ? `On ${holders.length} of ${plural(replicas.length, 'replica')}` : 'No replica has a value'),
    h('ul', { class: 'pairs replicas' }, replicas.map((name) =>
      h('li', {}, peerLink(name), holders.includes(name) ? tag('good', 'holds it') : tag('doubt', 'no copy seen')))),
    h('h3', {}, route.length ? "Route from the gateway's entry peer" : 'No route to a replica'),
    h('ol', { class: 'hops' }, route.map((name) => h('li', {}, peerLink(name)))),
  ];
}

/** @param {string} key @param {Outcome<KeyLocation>} [outcome] */
export function locationDetails(key, outcome) {
  if (!key) return h('p', { class: 'aside' }, 'See which peers hold it, and the route there.');
  return h('div', { class: 'stack close' },
    h('div', { class: 'heading' },
      h('a', { href: addressOf('keys', { key }) }, literal(key)),
      h('a', { href: addressWith({ key: '' }) }, 'Clear')),
    outcome ? problemNotice(outcome.error) : placeholder('Asking its replicas…', true),
    outcome?.value && copies(outcome.value));
}
