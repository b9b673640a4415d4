// The picture of the cluster. It is one stop for Tab, and the arrow keys move between its peers.

import { classes, h, patch, svg } from '../ui/dom.js';
import { legend, reading } from './legend.js';
import { lines } from './lines.js';
import { chipParts, emptyVertex, translate } from './marks.js';
import { Plan } from './plan.js';

/** @import {Members, Point} from './layout.js' */
/** @import {KeyLocation, Peer} from '../types.js' */

/**
 * @typedef {object} Highlights
 * @property {string} [selected] a peer's name
 * @property {KeyLocation} [location]
 * @property {Set<string>} [distrusted] the peers that someone finds suspect, or has blocked
 */

/** @typedef {Members & Highlights} Scene */

/** @type {Record<string, Point>} */
const DIRECTIONS = { ArrowLeft: { x: -1, y: 0 }, ArrowRight: { x: 1, y: 0 }, ArrowUp: { x: 0, y: -1 }, ArrowDown: { x: 0, y: 1 } };
// Past this many peers, all their links together are a grey blur.
const MAX_FULLY_LINKED = 64;

export class Drawing {
  #canvas = svg('svg', { role: 'group', 'aria-label': 'The peers and their links. Arrow keys move, and Enter chooses.' });
  #caption = h('figcaption');
  element = h('figure', { class: 'cube' }, this.#canvas, this.#caption);
  /** @type {Scene | undefined} */
  #scene;
  /** @type {{basis: string, plan: Plan} | undefined} */
  #planned;
  #onSelect;

  /** @param {(name: string) => void} onSelect is given an empty name when the choice is taken back */
  constructor(onSelect) {
    this.#onSelect = onSelect;
    this.#canvas.onkeydown = (event) => this.#press(event);
    // Drawing changes the height, which an observer may not do in its own turn.
    new ResizeObserver(() => requestAnimationFrame(() => this.#scene && this.draw(this.#scene))).observe(this.element);
  }

  /** @param {Scene} scene */
  draw(scene) {
    this.#scene = scene;
    const width = this.element.clientWidth;
    if (width === 0 || scene.peers.length === 0) return;
    const basis = JSON.stringify([width, scene.geometry, scene.peers.map(({ name, vertex }) => [name, vertex])]);
    if (this.#planned?.basis !== basis) this.#planned = { basis, plan: new Plan(scene, width) };
    const { plan } = this.#planned;
    const { layout } = plan;
    const allLinks = scene.peers.length <= MAX_FULLY_LINKED;
    const { under, over } = lines(scene, plan, allLinks);
    const held = new Set(scene.peers.map(({ vertex }) => vertex));
    const tabStop = this.#focused() ?? scene.peers.find(({ name }) => name === scene.selected) ?? scene.peers[0];

    this.#canvas.setAttribute('viewBox', `0 0 ${width} ${layout.height}`);
    this.#canvas.setAttribute('class', classes(layout.shape, scene.peers.length > 16 && 'crowded'));
    patch(this.#canvas,
      svg('g', { 'aria-hidden': 'true' },
        under,
        layout.places.filter(({ vertex }) => !held.has(vertex)).map(emptyVertex),
        layout.captions.map(({ text, x, y }) => svg('text', { class: 'caption', x, y }, text))),
      svg('g', {}, scene.peers.map((peer) => this.#chip(peer, scene, plan, peer === tabStop))),
      svg('g', { 'aria-hidden': 'true' }, over));
    patch(this.#caption, legend(this.#canvas), reading(layout, allLinks));
  }

  /** @param {Peer} peer @param {Scene} scene @param {Plan} plan @param {boolean} isTabStop */
  #chip(peer, { selected, location, distrusted }, plan, isTabStop) {
    const { name } = peer;
    const replica = location?.replicas.includes(name);
    const holder = location?.holders.includes(name);
    const hop = location?.peers.indexOf(name) ?? -1;
    const isDistrusted = distrusted?.has(name) ?? false;
    const description = [
      `${name} at ${peer.vertex}`,
      peer.state,
      peer.coordinator && 'coordinator',
      `reputation ${peer.score.toFixed(2)}`,
      isDistrusted && 'suspect or blocked',
      holder ? 'holds the key' : replica && 'replica without the key',
      hop === 0 ? 'start of the route' : hop > 0 && `hop ${hop} of the route`,
    ].filter(Boolean).join(', ');
    return svg('g', {
      'data-id': name,
      class: classes('peer', peer.state, replica && 'replica', holder && 'holder', hop >= 0 && 'on-route'),
      transform: translate(plan.placeOf(peer)),
      role: 'button',
      tabindex: isTabStop ? 0 : -1,
      'aria-pressed': String(name === selected),
      onclick: () => this.#toggle(name),
    }, svg('title', {}, description), chipParts(peer, plan.layout.chip, isDistrusted));
  }

  /** @param {string} name */
  #toggle(name) {
    this.#onSelect(name === this.#scene?.selected ? '' : name);
  }

  #focused() {
    const name = this.#canvas.querySelector('.peer:focus')?.getAttribute('data-id');
    return this.#scene?.peers.find((peer) => peer.name === name);
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const peer = this.#focused();
    if (!peer || event.altKey || event.ctrlKey || event.metaKey) return;
    if (event.key in DIRECTIONS) this.#move(peer, DIRECTIONS[event.key]);
    else if (event.key === 'Enter' || event.key === ' ') this.#toggle(peer.name);
    else if (event.key === 'Escape') this.#onSelect('');
    else return;
    event.preventDefault();
  }

  /** Focuses the nearest peer in a direction. A step to the side counts double. @param {Peer} from @param {Point} direction */
  #move(from, direction) {
    if (!this.#scene || !this.#planned) return;
    const { plan } = this.#planned;
    const start = plan.placeOf(from);
    const costs = this.#scene.peers.map((peer) => {
      const [dx, dy] = [plan.placeOf(peer).x - start.x, plan.placeOf(peer).y - start.y];
      const ahead = dx * direction.x + dy * direction.y;
      return ahead > 0 ? ahead + 2 * Math.abs(dx * direction.y - dy * direction.x) : Infinity;
    });
    const least = Math.min(...costs);
    if (least === Infinity) return;
    /** @type {SVGElement} */ (this.#canvas.querySelectorAll('.peer')[costs.indexOf(least)]).focus();
    this.draw(this.#scene);
  }
}
