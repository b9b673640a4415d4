// The shapes of the drawing and its legend. Each meaning has a shape of its own, and not only a colour.

import { svg } from '../ui/dom.js';
import { VERTEX_FONT } from './labels.js';

/** @import {Curve} from './curves.js' */
/** @import {Chip} from './labels.js' */
/** @import {Point} from './layout.js' */
/** @import {Peer} from '../types.js' */

const GLYPHS = {
  coordinator: 'M0-4.8 1.3-1.7 4.6-1.5 2.1.7 2.8 3.9 0 2.2-2.8 3.9-2.1.7-4.6-1.5-1.3-1.7Z',
  failed: 'M-2.6-2.6 2.6 2.6M2.6-2.6-2.6 2.6',
  quarantined: 'M-3.6 0H3.6',
  joining: 'M-3.4 0H3.4M0-3.4V3.4',
  leaving: 'M-3.2 0H3.2M.4-2.8 3.2 0 .4 2.8',
  distrusted: 'M0-3.6V.6M0 3.4V3.5',
};

/** @typedef {keyof typeof GLYPHS} Badge */

/** @param {Point} point */
export const translate = ({ x, y }) => `translate(${x} ${y})`;

/** @param {Badge} kind @param {Point} centre */
export const badge = (kind, centre) =>
  svg('g', { class: `badge ${kind}`, transform: translate(centre) }, svg('circle', { r: 7.5 }), svg('path', { d: GLYPHS[kind] }));

/** @param {string} className @param {number} width @param {number} height @param {number} [rx] */
export const box = (className, width, height, rx = 6) =>
  svg('rect', { class: className, x: -width / 2, y: -height / 2, width, height, rx });

/** @param {Pick<Peer, 'score' | 'tier'>} standing @param {number} length @param {number} y */
export const gauge = ({ score, tier }, length, y) =>
  svg('g', { class: `gauge ${tier}` },
    svg('path', { class: 'track', d: `M${-length / 2} ${y}h${length}` }),
    svg('path', { d: `M${-length / 2} ${y}h${(length * score).toFixed(1)}` }));

/** @param {Point} centre */
export const emptyVertex = ({ x, y }) => svg('circle', { class: 'empty', cx: x, cy: y, r: 5 });

/** @param {Pick<Curve, 'middle' | 'degrees'>} curve */
export const arrow = ({ middle, degrees }) =>
  svg('path', { class: 'arrow', d: 'M7 0-6-6.5-3 0-6 6.5Z', transform: `${translate(middle)} rotate(${degrees})` });

/**
 * Returns the parts of a peer's chip, around the origin.
 * @param {Peer} peer
 * @param {Chip} chip
 * @param {boolean} distrusted
 */
export function chipParts(peer, { width, height, font, labels, showsVertex }, distrusted) {
  const small = height < 40;
  const corner = { x: width / 2 - 1, y: -height / 2 - (small ? 2 : 0) };
  const trouble = peer.state === 'up' ? distrusted && 'distrusted' : peer.state;
  return [
    box('halo', width + 8, height + 8, 10),
    box('body', width, height),
    svg('text', { class: 'label', y: showsVertex ? -6 : 2, 'font-size': font }, labels.get(peer.name)),
    showsVertex && svg('text', { class: 'vertex', y: 9, 'font-size': VERTEX_FONT }, peer.vertex),
    gauge(peer, width - (small ? 12 : 20), height / 2 - (small ? 5 : 7.5)),
    peer.coordinator && badge('coordinator', { ...corner, x: -corner.x }),
    // Later releases may add states.
    trouble && trouble in GLYPHS && badge(trouble, corner),
  ];
}
