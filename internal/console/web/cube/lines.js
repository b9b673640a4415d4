// The lines of the drawing: the shape's outline, the links, and a key's route.

import { classes, svg } from '../ui/dom.js';
import { arrow } from './marks.js';

/** @import {Scene} from './drawing.js' */
/** @import {Plan} from './plan.js' */
/** @import {Peer} from '../types.js' */

/** @param {Peer} peer */
const isLost = ({ state }) => state === 'failed' || state === 'quarantined';

/** @param {string[]} vertices */
const pairId = (...vertices) => vertices.sort().join(' ');

/**
 * Returns the lines that go under the peers, and the arrows that go over them.
 * @param {Scene} scene
 * @param {Plan} plan
 * @param {boolean} allLinks or else only those of the outline and of the selected peer
 */
export function lines({ peers, selected, location }, plan, allLinks) {
  const byName = new Map(peers.map((peer) => [peer.name, peer]));
  const outline = new Set(plan.layout.edges.map((edge) => pairId(...edge)));

  /** @type {Map<string, SVGElement>} */
  const links = new Map();
  for (const from of peers) {
    for (const to of from.links.flatMap((name) => byName.get(name) ?? [])) {
      const id = pairId(from.vertex, to.vertex);
      const chosen = from.name === selected || to.name === selected;
      if (links.has(id) || !(allLinks || chosen || outline.has(id))) continue;
      const style = classes('link', !outline.has(id) && 'far', (isLost(from) || isLost(to)) && 'down', chosen && 'chosen');
      links.set(id, svg('path', { class: style, d: plan.curve(from, to).path }));
    }
  }

  const unlinked = plan.layout.edges.filter((edge) => !links.has(pairId(...edge))).map((edge) => {
    const [from, to] = edge.map((vertex) => plan.placeOf({ vertex }));
    return svg('path', { class: 'outline', d: `M${from.x} ${from.y}L${to.x} ${to.y}` });
  });

  const stops = location?.peers.map((name) => byName.get(name)) ?? [];
  const hops = stops.flatMap((from, i) => {
    const to = stops[i + 1];
    return from && to ? [plan.curve(from, to)] : [];
  });

  return {
    under: [...unlinked, ...links.values(), ...hops.map(({ path }) => svg('path', { class: 'route', d: path }))],
    over: hops.map(arrow),
  };
}
