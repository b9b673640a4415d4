// The small parts that several views share.

import { Problem } from '../api.js';
import { classes, h } from './dom.js';
import { plural } from './format.js';

/** @import {Attributes, Content} from './dom.js' */
/** @typedef {'good' | 'plain' | 'doubt' | 'bad'} Tone */

const MAX_NOTES = 8;

/** @param {Tone} tone @param {string} word */
export const tag = (tone, word) => h('span', { class: `tag ${tone}` }, word);

/** @param {string} label @param {() => unknown} onclick @param {Attributes} [attributes] */
export const button = (label, onclick, attributes) => h('button', { type: 'button', onclick, ...attributes }, label);

/** @param {string} label @param {HTMLElement} control */
export const field = (label, control) => h('label', { class: 'field' }, h('span', {}, label), control);

/** Returns an input for names and keys, which a browser must neither correct nor remember. @param {Attributes} [attributes] */
export const exactInput = (attributes) =>
  h('input', { type: 'text', autocomplete: 'off', autocapitalize: 'none', spellcheck: 'false', ...attributes });

/** @param {string} className @param {() => unknown} submit @param {Content[]} content */
export function form(className, submit, ...content) {
  /** @param {SubmitEvent} event */
  const onsubmit = (event) => {
    event.preventDefault();
    submit();
  };
  return h('form', { class: className, onsubmit }, ...content);
}

/** Shows a failure's cause and hint, or nothing. @param {unknown} error */
export function problemNotice(error) {
  if (!(error instanceof Error)) return null;
  const hint = error instanceof Problem && error.hint;
  return h('div', { class: 'notice bad', role: 'alert', 'data-id': 'problem' },
    h('strong', {}, error.message),
    hint && h('p', {}, hint));
}

/** Shows the gateway's warnings under a title, or nothing. @param {string} title @param {string[]} notes */
export function warningNotice(title, notes) {
  const rest = notes.length - MAX_NOTES;
  return notes.length > 0 && h('div', { class: 'notice doubt', 'data-id': title },
    h('strong', {}, title),
    h('ul', {},
      notes.slice(0, MAX_NOTES).map((note) => h('li', {}, note)),
      rest > 0 && h('li', {}, `and ${plural(rest, 'other')}`)));
}

/** Lists the facts that have content. @param {Record<string, Content>} byName */
export function facts(byName) {
  const known = Object.entries(byName).filter(([, content]) => content);
  return h('dl', { class: 'facts' },
    known.map(([name, content]) => h('div', { 'data-id': name }, h('dt', {}, name), h('dd', {}, content))));
}

/**
 * @template Row
 * @typedef {object} Column
 * @property {string} title
 * @property {(row: Row) => Content} cell
 * @property {string} [style] classes of its cells: "optional" ones give way on a narrow screen
 */

/**
 * @template Row
 * @param {string} name
 * @param {Column<Row>[]} columns
 * @param {Row[]} rows
 * @param {(row: Row) => Attributes} [attributesOf]
 */
export function table(name, columns, rows, attributesOf = () => ({})) {
  return h('table', { 'aria-label': name, 'data-id': 'table' },
    h('thead', {}, h('tr', {}, columns.map(({ title, style }) => h('th', { scope: 'col', class: style }, title)))),
    h('tbody', {}, rows.map((row) =>
      h('tr', attributesOf(row), columns.map(({ cell, style }) => h('td', { class: style }, cell(row)))))));
}

/** @param {string} text @param {boolean} [busy] */
export const placeholder = (text, busy) => h('p', { class: classes('placeholder', busy && 'busy'), 'data-id': 'placeholder' }, text);
