// The cluster view: keeps the status, the peers' opinions and one key's location fresh, and hands them to its parts.

import * as api from '../api.js';
import { Drawing } from '../cube/drawing.js';
import { addressWith } from '../route.js';
import { poll, Slot } from '../tasks.js';
import { h, patch } from '../ui/dom.js';
import { exactInput, field, form, placeholder, problemNotice, warningNotice } from '../ui/widgets.js';
import { Certificates } from './certificates.js';
import { locationDetails } from './location.js';
import { peerDetails, peerTable } from './peers.js';
import { distrustedPeers, opinionsBySubject } from './reputation.js';
import { summary } from './summary.js';

/** @import {Params} from '../route.js' */
/** @import {Outcome} from '../tasks.js' */
/** @import {KeyLocation, Peer, Reputation, Session, Status} from '../types.js' */

const STATUS_PAUSE_MS = 2000;
// Asking for opinions or a key's holders leaves events in the audit trail.
const AUDITED_PAUSE_MS = 30_000;
const MAX_PEERS_SHOWN = 256;

/** Of too many peers, keeps first those that matter. @param {Peer[]} peers @param {(peer: Peer) => boolean} matters */
function bounded(peers, matters) {
  const kept = new Set([...peers.filter(matters), ...peers.filter((peer) => !matters(peer))].slice(0, MAX_PEERS_SHOWN));
  return peers.filter((peer) => kept.has(peer));
}

export class ClusterView {
  title = 'Cluster';
  #session;
  #seen = AbortSignal.abort();
  #selected = '';
  #key = '';
  /** The last that came, which stays in sight while the gateway fails. @type {Status | undefined} */
  #status;
  /** @type {Error | undefined} */
  #failure;
  /** @type {Outcome<Reputation> | undefined} */
  #reputation;
  /** @type {Outcome<KeyLocation> | undefined} */
  #location;
  #locating = new Slot();

  #overview = h('div', { class: 'stack' });
  #drawing = new Drawing((peer) => location.replace(addressWith({ peer })));
  #keyInput = exactInput({ name: 'key', pattern: '.+/.*', title: 'A key is OWNER/rest' });
  #keyPanel = h('div', { 'aria-live': 'polite' });
  #peerPanel = h('section', { class: 'card stack', tabindex: -1, 'aria-label': 'Chosen peer' });
  #peers = h('section', { class: 'card stack peers' });
  #certificates = new Certificates();
  #body;

  /** @param {Session} session */
  constructor(session) {
    this.#session = session;
    this.#keyInput.placeholder = `${session.prefix}…`;
    const finder = session.rights.includes('read') && h('section', { class: 'card stack locator', 'aria-label': 'Chosen key' },
      form('row', () => this.#submitKey(), field('Find a key', this.#keyInput), h('button', {}, 'Locate')),
      this.#keyPanel);
    this.#body = h('div', { class: 'columns', hidden: true },
      h('div', { class: 'card' }, this.#drawing.element),
      h('div', { class: 'stack' }, finder, this.#peerPanel),
      this.#peers,
      this.#certificates.element);
    this.element = h('div', { class: 'view stack' }, h('h1', { class: 'unseen' }, this.title), this.#overview, this.#body);
  }

  /** @param {Params} params @param {AbortSignal} seen */
  show({ peer = '', key = '' }, seen) {
    const arrived = seen !== this.#seen;
    const otherPeer = peer !== this.#selected;
    const otherKey = key !== this.#key;
    this.#seen = seen;
    this.#selected = peer;
    if (arrived) this.#watchCluster();
    if (otherKey) {
      this.#key = this.#keyInput.value = key;
      this.#location = undefined;
    }
    if (arrived || otherKey) this.#locate();
    this.#render();
    if (arrived) return;
    // The link that was followed may be far from what it chose, or gone.
    if (otherPeer && !this.#drawing.element.contains(document.activeElement)) this.#peerPanel.focus();
    if (otherKey && !key) this.#keyInput.focus();
  }

  #watchCluster() {
    /** @param {Status} [status] */
    const states = (status) => status?.peers.map(({ name, state }) => name + state).join() + String(status?.healthy);
    poll(STATUS_PAUSE_MS, api.status, ({ value, error }) => {
      if (value && this.#status && states(value) !== states(this.#status)) this.#locate();
      this.#status = value ?? this.#status;
      this.#failure = error;
      this.#render();
    }, this.#seen);
    if (!this.#session.rights.includes('audit')) return;
    poll(AUDITED_PAUSE_MS, api.reputation, (outcome) => {
      this.#reputation = outcome;
      this.#render();
    }, this.#seen);
  }

  #submitKey() {
    if (this.#keyInput.value === this.#key) this.#locate();
    else location.assign(addressWith({ key: this.#keyInput.value }));
  }

  #locate() {
    if (!this.#key || !this.#session.rights.includes('read')) return this.#locating.stop();
    poll(AUDITED_PAUSE_MS, (signal) => api.locate(this.#key, signal), (outcome) => {
      this.#location = outcome;
      this.#render();
    }, this.#locating.start(this.#seen));
  }

  #render() {
    const status = this.#status;
    if (!status) return patch(this.#overview, problemNotice(this.#failure) ?? placeholder('Asking the peers…', true));
    const selected = this.#selected;
    const found = this.#location?.value;
    const opinions = this.#reputation?.value && opinionsBySubject(this.#reputation.value);
    const distrusted = distrustedPeers(status.peers, opinions);
    const named = new Set([selected, ...distrusted, ...(found?.replicas ?? []), ...(found?.peers ?? [])]);
    const peers = bounded(status.peers, (peer) => peer.state !== 'up' || peer.coordinator || named.has(peer.name));

    this.#body.hidden = false;
    this.#body.classList.toggle('stale', Boolean(this.#failure));
    patch(this.#overview, problemNotice(this.#failure), summary(status, Boolean(this.#failure)), warningNotice('Warnings', status.warnings));
    this.#drawing.draw({ ...status, peers, selected, location: found, distrusted });
    patch(this.#keyPanel, locationDetails(this.#key, this.#location));
    patch(this.#peerPanel, peerDetails(status.peers.find(({ name }) => name === selected), opinions));
    patch(this.#peers,
      h('h2', {}, 'Peers'),
      peers.length < status.peers.length &&
        h('p', { class: 'aside' }, `Showing ${peers.length} of ${status.peers.length}, those in trouble first. peer status lists all.`),
      problemNotice(this.#reputation?.error),
      warningNotice('Some opinions are missing', this.#reputation?.value?.missing ?? []),
      peerTable(peers, selected, opinions));
    this.#certificates.show(status.certificates);
  }
}
