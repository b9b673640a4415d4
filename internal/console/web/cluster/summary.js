// The cluster at a glance.

import { h } from '../ui/dom.js';
import { plural, some } from '../ui/format.js';

/** @import {Status} from '../types.js' */
/** @import {Tone} from '../ui/widgets.js' */

/** @param {Status} status @returns {[Tone, string, string]} a verdict, and the reason for it */
function health({ healthy, stranded, change }) {
  if (stranded > 0) return ['bad', 'Stranded', `${plural(stranded, 'partition')} with too few copies to repair`];
  if (change) return ['doubt', 'Moving data', change.awaits.length ? `waiting for ${some(change.awaits, 3)}` : 'nearly done'];
  return healthy ? ['good', 'Healthy', 'every replica is up'] : ['doubt', 'Degraded', 'a replica is not up'];
}

/** @param {Status} status */
function tolerance({ replicas, quorum, tolerates_lying }) {
  if (tolerates_lying) return 'survives a lying replica';
  return quorum < replicas ? 'survives a crash, but not a lie' : 'survives neither crash nor lie';
}

/** @param {Status} status */
function census({ peers }) {
  const states = Map.groupBy(peers.filter(({ state }) => state !== 'up'), ({ state }) => state);
  const troubles = [...states].map(([state, group]) => `${group.length} ${state}`).join(', ');
  return troubles || plural(peers.filter(({ coordinator }) => coordinator).length, 'coordinator');
}

/** @param {string} headline @param {string} detail */
const figure = (headline, detail) => [h('strong', {}, headline), h('span', { class: 'aside' }, detail)];

/** @param {Status} status @param {boolean} stale the gateway has failed to give a newer one */
export function summary(status, stale) {
  const { peers, geometry, dimension, replicas, quorum, change } = status;
  const [tone, verdict, reason] = stale ? ['plain', 'Unknown', 'this is the last status that came'] : health(status);
  const up = peers.filter(({ state }) => state === 'up').length;
  return h('div', { class: 'summary card', 'data-id': 'summary' },
    h('div', { class: `health ${tone}` },
      h('div', { role: 'status' }, figure(verdict, reason)),
      change && change.partitions > 0 &&
        h('progress', { max: change.partitions, value: change.copied, 'aria-label': 'Partitions copied' })),
    h('div', { role: 'status' }, figure(`${up} of ${plural(peers.length, 'peer')} up`, census(status))),
    h('div', {}, figure(`${plural(replicas, 'replica')}, quorum ${quorum}`, tolerance(status))),
    h('div', {}, figure(geometry[0].toUpperCase() + geometry.slice(1), plural(dimension, 'dimension'))));
}
