// Fits the peers' names into chips, the boxes that stand for them. The font is monospaced, so nothing is measured.

/** @import {Peer} from '../types.js' */

/**
 * @typedef {object} Chip The size of every peer's box in one drawing.
 * @property {number} width
 * @property {number} height
 * @property {number} font
 * @property {Map<string, string>} labels by name
 * @property {boolean} showsVertex
 */

// The widest of the usual monospaced fonts, in ems.
const ADVANCE = 0.61;
export const VERTEX_FONT = 11;

/** @param {Peer[]} peers @param {number} maxWidth @param {boolean} few there is height for two lines @returns {Chip} */
export function chipFor(peers, maxWidth, few) {
  const large = few && maxWidth >= 64;
  const [font, padding, minWidth] = large ? [14, 14, 64] : [11, 8, 34];
  const vertexWidth = peers[0].vertex.length * ADVANCE * VERTEX_FONT + padding;
  const showsVertex = large && vertexWidth <= maxWidth;
  const names = peers.map(({ name }) => name);
  const labels = names.map(abbreviator(names, Math.floor((maxWidth - padding) / (ADVANCE * font))));
  const labelWidth = Math.max(...labels.map(({ length }) => length)) * ADVANCE * font + padding;
  return {
    width: Math.ceil(Math.min(maxWidth, Math.max(minWidth, labelWidth, showsVertex ? vertexWidth : 0))),
    height: large ? 48 : 26,
    font,
    labels: new Map(names.map((name, i) => [name, labels[i]])),
    showsVertex,
  };
}

/** @param {string} name */
const wordsOf = (name) => name.split(/(?<=[._-])/);

/**
 * Returns a function that shortens a name: first by the words that all the names have, and then in the middle, since
 * numbers come last.
 * @param {string[]} names
 * @param {number} letters
 */
function abbreviator(names, letters) {
  const shared = new Set(wordsOf(names[0]).filter((word) => names.every((name) => wordsOf(name).includes(word))));
  return (/** @type {string} */ name) => {
    if (name.length <= letters) return name;
    const own = wordsOf(name).filter((word) => !shared.has(word)).join('').replace(/[._-]$/, '') || name;
    if (own.length < letters) return `…${own}`;
    if (own.length === letters) return own;
    const head = Math.floor((letters - 1) / 2);
    return `${own.slice(0, head)}…${own.slice(head + 1 - letters)}`;
  };
}
