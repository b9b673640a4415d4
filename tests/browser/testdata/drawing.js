// Draws made-up clusters with the console's own module, and measures the result as the browser lays it out.

import { Drawing } from '/console/cube/drawing.js';

const drawing = new Drawing(() => {});
const card = Object.assign(document.createElement('div'), { className: 'card' });
const columns = Object.assign(document.createElement('div'), { className: 'columns' });
card.append(drawing.element);
columns.append(card);
document.querySelector('main').replaceChildren(columns);

/**
 * @typedef {object} Cluster
 * @property {'hypercube' | 'chord' | 'kademlia'} geometry
 * @property {number} dimension
 * @property {{name: string, vertex: string, links: string[]}[]} peers
 */

/** Gives some peers each of the marks that take room. @param {Cluster} cluster @param {object} [highlights] */
export function draw(cluster, highlights) {
  const states = { 5: 'failed', 10: 'joining', 13: 'leaving', 22: 'quarantined' };
  const peers = cluster.peers.map((peer, i) => ({
    ...peer,
    state: states[i] ?? 'up',
    coordinator: i < 5,
    ...(i === 6 ? { score: 0.4, tier: 'suspect' } : { score: 0.9, tier: 'trusted' }),
  }));
  drawing.draw({ ...cluster, peers, distrusted: new Set([peers[6]?.name]), ...highlights });
}

/** @param {DOMRect} a @param {DOMRect} b */
const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

/** @param {DOMRect} inner @param {DOMRect} outer */
const inside = (inner, outer) =>
  inner.left >= outer.left && inner.right <= outer.right && inner.top >= outer.top && inner.bottom <= outer.bottom;

/** Returns what makes a cluster's drawing hard to read. @param {Cluster} cluster */
export function flawsOf(cluster) {
  draw(cluster);
  const canvas = drawing.element.querySelector('svg');
  const frame = canvas.getBoundingClientRect();
  const flaws = [];

  const things = [...canvas.querySelectorAll('.body, .badge, .empty, .caption')].map((element) => {
    const peer = element.closest('.peer');
    return { owner: peer ?? element, name: `${element.classList} ${peer?.dataset.id ?? ''}`, box: element.getBoundingClientRect() };
  });
  things.forEach((a, i) => {
    if (!inside(a.box, frame)) flaws.push(`${a.name} is cut off`);
    for (const b of things.slice(0, i)) if (a.owner !== b.owner && overlap(a.box, b.box)) flaws.push(`${a.name} overlaps ${b.name}`);
  });

  for (const text of canvas.querySelectorAll('.peer text')) {
    const body = text.parentElement.querySelector('.body').getBoundingClientRect();
    const pixels = parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a;
    if (!inside(text.getBoundingClientRect(), body)) flaws.push(`${text.textContent} spills out`);
    if (pixels < 10.5) flaws.push(`${text.textContent} is ${pixels} px high`);
  }

  const labels = new Set([...canvas.querySelectorAll('.label')].map((label) => label.textContent));
  if (labels.size !== cluster.peers.length) flaws.push(`${labels.size} different labels`);
  return flaws;
}
