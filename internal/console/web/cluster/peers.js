// The table of peers, and the details of one.

import { addressWith } from '../route.js';
import { h } from '../ui/dom.js';
import { fromNow, literal, plural } from '../ui/format.js';
import { facts, placeholder, table, tag } from '../ui/widgets.js';
import { opinionList, standing } from './reputation.js';

/** @import {Peer} from '../types.js' */
/** @import {Column, Tone} from '../ui/widgets.js' */
/** @import {Opinions} from './reputation.js' */

const MAX_LINKS_SHOWN = 24;

/** @type {Record<Peer['state'], Tone>} */
const TONES = { up: 'good', joining: 'doubt', leaving: 'doubt', failed: 'bad', quarantined: 'bad' };

/** Returns a link that chooses a peer. @param {string} name */
export const peerLink = (name) => h('a', { class: 'name', href: addressWith({ peer: name }) }, name);

/** @param {Peer} peer */
const stateTags = ({ state, coordinator, full }) =>
  h('span', { class: 'tags' }, tag(TONES[state] ?? 'plain', state), coordinator && tag('plain', 'coordinator'), full && tag('bad', 'disk full'));

/** @param {Peer[]} peers @param {string} selected @param {Opinions} [opinions] */
export function peerTable(peers, selected, opinions) {
  /** @param {Peer} peer */
  const lowest = ({ name }) => opinions?.get(name)?.slice(0, 1).map(standing);
  /** @type {(Column<Peer> | false | undefined)[]} */
  const columns = [
    { title: 'Peer', cell: ({ name }) => peerLink(name) },
    { title: 'Vertex', cell: ({ vertex }) => h('code', {}, vertex), style: 'optional' },
    { title: 'State', cell: stateTags },
    peers.some(({ zone }) => zone) && { title: 'Zone', cell: ({ zone }) => zone, style: 'optional' },
    { title: 'Score', cell: standing },
    opinions && { title: "Peers' lowest", cell: lowest, style: 'optional' },
    { title: 'Calls/s', cell: ({ load }) => load, style: 'optional number' },
  ];
  return table('Peers', columns.filter((column) => !!column), peers, ({ name }) => ({
    'data-id': name,
    'aria-current': name === selected && 'true',
  }));
}

/** @param {Peer | undefined} peer @param {Opinions} [opinions] */
export function peerDetails(peer, opinions) {
  if (!peer) return placeholder('Choose a peer to see its links and standing.');
  const unlisted = peer.links.length - MAX_LINKS_SHOWN;
  return [
    h('div', { class: 'heading' }, h('h2', {}, literal(peer.name)), stateTags(peer)),
    facts({
      Vertex: h('code', {}, peer.vertex),
      Zone: peer.zone,
      Address: peer.address && literal(peer.address),
      Links: peer.links.length > 0 &&
        h('span', { class: 'tags' }, peer.links.slice(0, MAX_LINKS_SHOWN).map(peerLink), unlisted > 0 && `and ${unlisted} more`),
      Silent: peer.links_down > 0 && plural(peer.links_down, 'link'),
      Disputes: peer.disputes > 0 && `the ledger, with ${plural(peer.disputes, 'neighbour')}`,
      Load: peer.expires && `${plural(peer.load, 'call')} a second`,
      Certificate: peer.expires ? ['expires ', fromNow(peer.expires)] : 'unknown: it did not answer',
      Score: standing(peer),
    }),
    opinions && opinionList(opinions.get(peer.name) ?? []),
  ];
}
