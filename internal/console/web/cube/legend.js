// Explains the drawing's marks.

import { h, svg } from '../ui/dom.js';
import { arrow, badge, box, emptyVertex, gauge } from './marks.js';

/** @import {Content} from '../ui/dom.js' */
/** @import {Layout} from './layout.js' */
/** @import {Badge} from './marks.js' */

const ORIGIN = { x: 0, y: 0 };

/** @param {string} meaning @param {Content[]} mark */
const entry = (meaning, ...mark) =>
  h('li', {}, svg('svg', { viewBox: '-12 -9 24 18', width: 24, height: 18, 'aria-hidden': 'true' }, ...mark), meaning);

/** @param {string} className */
const line = (className) => svg('path', { class: className, d: 'M-12 0H12' });

/** @param {string} role */
const chip = (role) => svg('g', { class: `peer ${role}` }, box('body', 21, 14, 4));

/** @type {[Badge, string][]} */
const BADGES = [
  ['coordinator', 'coordinator'],
  ['joining', 'joining'],
  ['leaving', 'leaving'],
  ['failed', 'failed'],
  ['quarantined', 'quarantined'],
  ['distrusted', 'suspect or blocked'],
];

/** Lists only the marks that the drawing has. @param {SVGElement} drawing */
export function legend(drawing) {
  /** @param {string} selector */
  const has = (selector) => drawing.querySelector(selector) !== null;
  return h('ul', { class: 'legend', 'aria-label': 'Legend' },
    BADGES.map(([kind, meaning]) => has(`.badge.${kind}`) && entry(meaning, badge(kind, ORIGIN))),
    entry('reputation', gauge({ score: 0.75, tier: 'trusted' }, 20, 0)),
    has('.link') && entry('link', line('link')),
    has('.link.down') && entry('link to a lost peer', line('link down')),
    has('.empty') && entry('empty vertex', emptyVertex(ORIGIN)),
    has('.holder') && entry('holds the key', chip('holder')),
    has('.replica:not(.holder)') && entry('replica with no copy seen', chip('replica')),
    has('.route') && entry('route', line('route'), arrow({ middle: ORIGIN, degrees: 0 })));
}

/** Says how to read a layout, where that is not plain. @param {Layout} layout @param {boolean} allLinks */
export function reading({ shape, captions }, allLinks) {
  const order = {
    cubes: captions.length > 0 && 'Each small cube spans the last three bits of a vertex.',
    ring: 'Vertices run clockwise from the top.',
    grid: 'Peers are in order of their vertices.',
  }[shape];
  return h('p', { class: 'aside' }, order, !allLinks && ' Choose a peer to see all its links.');
}
