// A layout, and what is worked out from it. It lasts until the members or the width change.

import { curveBetween } from './curves.js';
import { layOut } from './layout.js';

/** @import {Curve} from './curves.js' */
/** @import {Members, Place} from './layout.js' */
/** @import {Peer} from '../types.js' */

export class Plan {
  /** @type {Map<string, Curve>} */
  #curves = new Map();

  /** @param {Members} members @param {number} width */
  constructor(members, width) {
    this.layout = layOut(members, width);
    this.places = new Map(this.layout.places.map((place) => [place.vertex, place]));
  }

  /** @param {{vertex: string}} at */
  placeOf({ vertex }) {
    return /** @type {Place} */ (this.places.get(vertex));
  }

  /** Returns the same line for either direction. @param {Peer} from @param {Peer} to @returns {Curve} */
  curve(from, to) {
    if (from.vertex > to.vertex) {
      const curve = this.curve(to, from);
      return { ...curve, degrees: curve.degrees + 180 };
    }
    const id = `${from.vertex} ${to.vertex}`;
    const curve = this.#curves.get(id) ?? curveBetween(this.layout, this.placeOf(from), this.placeOf(to));
    this.#curves.set(id, curve);
    return curve;
  }
}
