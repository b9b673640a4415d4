// Builds elements. A string only ever becomes a text node.

/**
 * @param {string} name a tag and its classes, as in 'li.song.playing'
 * @param {Record<string, string | number | boolean | undefined | Function>} [attributes] functions are handlers, such as onclick
 * @param {...(Node | string | false | undefined | Node[])} content
 */
export function el(name, attributes = {}, ...content) {
  const [tag, ...classes] = name.split('.');
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [attribute, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(attribute.slice('on'.length), value);
    else if (value === true) element.toggleAttribute(attribute);
    else if (value !== false && value !== undefined) element.setAttribute(attribute, value);
  }
  element.append(...content.flat().filter(Boolean));
  return element;
}

/** @param {string} id */
export const byId = (id) => document.getElementById(id);

/** Text that a user has chosen. Its direction does not spill over into what surrounds it. @param {string} text */
export const quoted = (text) => el('bdi', {}, text);

/** @type {WeakMap<Element, Map<string, {drawnFrom: string, node: Element}>>} */
const drawn = new WeakMap();

/**
 * Gives parent one child for each item. A child whose item is unchanged stays, with its focus and selection.
 * @template Item
 * @param {Element} parent
 * @param {Item[]} items
 * @param {(item: Item) => string} keyOf
 * @param {(item: Item) => Element} build
 */
export function draw(parent, items, keyOf, build) {
  const before = drawn.get(parent) ?? new Map();
  const after = new Map();
  let refocus;
  for (const item of items) {
    const [key, drawnFrom] = [keyOf(item), JSON.stringify(item)];
    const old = before.get(key);
    const node = old?.drawnFrom === drawnFrom ? old.node : build(item);
    const focused = old ? controls(old.node).indexOf(document.activeElement) : -1;
    if (focused >= 0) refocus = controls(node)[focused];
    after.set(key, { drawnFrom, node });
  }
  const wanted = new Set([...after.values()].map(({ node }) => node));
  for (const node of [...parent.children]) if (!wanted.has(node)) node.remove();
  let place = parent.firstElementChild;
  for (const node of wanted) {
    if (node === place) place = place.nextElementSibling;
    else parent.insertBefore(node, place);
  }
  drawn.set(parent, after);
  refocus?.focus({ preventScroll: true });
}

/** @param {Element} node */
const controls = (node) => [node, ...node.querySelectorAll('a, button')];

/** A coloured tile that always looks the same for one name. @param {string} name @param {string} kind its class */
export function monogram(name, kind) {
  const letters = [...name];
  const tile = el(`span.monogram.${kind}`, { 'aria-hidden': 'true' }, letters[0]?.toUpperCase());
  tile.style.setProperty('--hue', letters.reduce((hue, letter) => (hue * 47 + letter.codePointAt(0)) % 360, 0));
  return tile;
}

/** @param {number} number @param {string} noun */
export const count = (number, noun) => `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;

/** The choices in the page's address, so that reloading and going back work. */
export const place = () => new URLSearchParams(location.hash.slice(1));

/** @param {Record<string, string | undefined>} choices */
export const link = (choices) => `#${new URLSearchParams(Object.entries(choices).filter(([, value]) => value))}`;
