// Builds and updates elements. A string only ever becomes a text node, with its invisible characters spelt out.

/** @typedef {Node | string | number | false | null | undefined} Item */
/** @typedef {Item | (Item | Item[])[]} Content Those of false, null and undefined are left out. */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: any) => unknown)>} Attributes */

/** Characters that show as nothing, break the line or reorder their neighbours. */
export const INVISIBLE = /([\p{Cc}\p{Cf}\p{Zl}\p{Zp}])/gu;

/** @param {string} text */
export function spelt(text) {
  return text.replace(INVISIBLE, (character) => {
    const hex = (character.codePointAt(0) ?? 0).toString(16);
    return { '\n': '\\n', '\r': '\\r', '\t': '\\t' }[character] ?? (hex.length > 4 ? `\\u{${hex}}` : `\\u${hex.padStart(4, '0')}`);
  });
}

/** @param {Content[]} content @returns {Node[]} */
function nodesOf(content) {
  return content.flat(2).flatMap((item) => {
    if (item instanceof Node) return [item];
    return item || item === 0 ? [new Text(spelt(String(item)))] : [];
  });
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes functions are handlers, such as onclick
 * @param {Content[]} content
 */
function fill(element, attributes, content) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') Object.assign(element, { [name]: value });
    else if (value !== false && value !== undefined) element.setAttribute(name, value === true ? '' : String(value));
  }
  element.append(...nodesOf(content));
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} [attributes]
 * @param {Content[]} content
 */
export const h = (tag, attributes = {}, ...content) => fill(document.createElement(tag), attributes, content);

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} [attributes]
 * @param {Content[]} content
 */
export const svg = (tag, attributes = {}, ...content) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, content);

/** @param {(string | false | undefined)[]} names */
export const classes = (...names) => names.filter(Boolean).join(' ');

/** @param {Node} node @param {number} position */
const identity = (node, position) => `${node.nodeName} ${(node instanceof Element && node.getAttribute('data-id')) || position}`;

/**
 * Gives an element new content, but keeps the nodes that are already there, and so focus and selected text. A node is
 * known by its data-id, or else its position. Of handlers, only onclick is carried over.
 * @param {Element} parent
 * @param {Content[]} content
 */
export function patch(parent, ...content) {
  adopt(parent, nodesOf(content));
}

/** @param {Element} parent @param {Node[]} wanted */
function adopt(parent, wanted) {
  const present = [...parent.childNodes];
  const byIdentity = new Map(present.map((node, i) => [identity(node, i), node]));
  const children = wanted.map((fresh, i) => {
    const live = byIdentity.get(identity(fresh, i));
    byIdentity.delete(identity(fresh, i));
    return live ? update(live, fresh) : fresh;
  });
  // Moving a node would blur it, so the stale ones get out of its way first.
  const kept = new Set(children);
  for (const node of present) if (!kept.has(node)) node.remove();
  children.forEach((node, i) => {
    if (parent.childNodes[i] !== node) parent.insertBefore(node, parent.childNodes[i] ?? null);
  });
}

/** @param {Node} live @param {Node} fresh */
function update(live, fresh) {
  if (live instanceof Element && fresh instanceof Element) {
    for (const name of live.getAttributeNames()) if (!fresh.hasAttribute(name)) live.removeAttribute(name);
    for (const { name, value } of fresh.attributes) if (live.getAttribute(name) !== value) live.setAttribute(name, value);
    Object.assign(live, { onclick: 'onclick' in fresh ? fresh.onclick : null });
    adopt(live, [...fresh.childNodes]);
  } else if (live.nodeValue !== fresh.nodeValue) {
    live.nodeValue = fresh.nodeValue;
  }
  return live;
}

/** Returns an element of index.html. @param {string} selector */
export const part = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));

/** Has a screen reader say what has just happened. @param {string} news */
export function announce(news) {
  part('#announcer').textContent = spelt(news);
}
