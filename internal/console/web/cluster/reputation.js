// What the gateway and the peers make of each peer.

import { h } from '../ui/dom.js';
import { plural } from '../ui/format.js';
import { tag } from '../ui/widgets.js';

/** @import {Peer, Reputation, Score, Tier} from '../types.js' */
/** @import {Tone} from '../ui/widgets.js' */

/** @typedef {Map<string, Score[]>} Opinions By subject, the lowest first. */

const MAX_OPINIONS_SHOWN = 8;

/** @type {Record<Tier, Tone>} */
const TONES = { trusted: 'good', normal: 'plain', suspect: 'doubt', blocked: 'bad' };

/** @param {Reputation} reputation @returns {Opinions} */
export const opinionsBySubject = ({ scores }) => Map.groupBy(scores.toSorted((a, b) => a.score - b.score), ({ subject }) => subject);

/** Names the peers that anyone finds suspect, or has blocked. @param {Peer[]} peers @param {Opinions} [opinions] */
export function distrustedPeers(peers, opinions) {
  /** @param {{tier: Tier}} opinion */
  const isBad = ({ tier }) => tier === 'suspect' || tier === 'blocked';
  return new Set(peers.filter((peer) => isBad(peer) || opinions?.get(peer.name)?.some(isBad)).map(({ name }) => name));
}

/** @param {{score: number, tier: Tier}} opinion */
export const standing = ({ score, tier }) => h('span', { class: 'standing' }, score.toFixed(2), ' ', tag(TONES[tier], tier));

/** @param {Score[]} scores of one peer, the lowest first */
export function opinionList(scores) {
  const rest = scores.length - MAX_OPINIONS_SHOWN;
  return [
    h('h3', {}, 'What other peers make of it'),
    h('ul', { class: 'pairs' }, scores.slice(0, MAX_OPINIONS_SHOWN).map((score) =>
      h('li', {}, h('code', {}, score.observer), standing(score), score.reason && h('span', { class: 'aside' }, score.reason)))),
    scores.length === 0 && h('p', { class: 'aside' }, 'None has dealt with it yet.'),
    rest > 0 && h('p', { class: 'aside' }, `and ${plural(rest, 'other')}, none of them lower`),
  ];
}
