// Paging by cursor. The API only goes forward, so the way back is remembered here.

import { h } from './dom.js';
import { button } from './widgets.js';

const MAX_REMEMBERED = 1000;

export class Pager {
  /** Where the present page starts: empty for the first. */
  cursor = '';
  /** @type {string[]} */
  #earlier = [];
  #number = 1;
  #onTurn;

  /** @param {() => void} onTurn */
  constructor(onTurn) {
    this.#onTurn = onTurn;
  }

  reset() {
    this.cursor = '';
    this.#earlier = [];
    this.#number = 1;
  }

  /** @param {string} summary of the present page @param {?string} next the cursor of the page after it */
  controls(summary, next) {
    const paged = this.#number > 1 || next !== null;
    // A button that is really disabled would drop the focus on reaching the last page.
    return h('div', { class: 'pager', 'data-id': 'pager' },
      h('span', { role: 'status' }, paged ? `Page ${this.#number}: ${summary}` : summary),
      paged && button('Previous', () => this.#back(), { 'aria-disabled': String(this.#earlier.length === 0) }),
      paged && button('Next', () => this.#forward(next), { 'aria-disabled': String(next === null) }));
  }

  #back() {
    const cursor = this.#earlier.pop();
    if (cursor !== undefined) this.#turn(cursor, -1);
  }

  /** @param {?string} next */
  #forward(next) {
    if (next === null || next === this.cursor) return;
    this.#earlier = [...this.#earlier, this.cursor].slice(-MAX_REMEMBERED);
    this.#turn(next, 1);
  }

  /** @param {string} cursor @param {number} step */
  #turn(cursor, step) {
    this.cursor = cursor;
    this.#number += step;
    this.#onTurn();
  }
}
