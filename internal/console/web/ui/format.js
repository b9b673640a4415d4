// How names, sizes and times read.

import { h, INVISIBLE, spelt } from './dom.js';

/**
 * Shows text that a user chose, such as a key. It cannot reorder what is around it, and each escape is marked, so that
 * it differs from the same letters typed out.
 * @param {string} text
 */
export function literal(text) {
  const pieces = text.split(INVISIBLE).map((piece, i) => (i % 2 ? h('mark', {}, spelt(piece)) : piece));
  return h('bdi', { class: 'literal', dir: 'ltr' }, pieces);
}

/** @param {number} count @param {string} noun */
export const plural = (count, noun) => `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

/** @param {number} size */
export function bytes(size) {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
  const power = units.findLastIndex((_, i) => i === 0 || size >= 1024 ** i);
  return `${(size / 1024 ** power).toFixed(power ? 1 : 0)} ${units[power]}`;
}

/** Returns the time in the browser's zone, as 2026-01-31 14:05:09. @param {string | number} time */
export function localTime(time) {
  const date = new Date(time);
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 19).replace('T', ' ');
}

/** @param {string} time */
export const timestamp = (time) => h('time', { datetime: time, title: time }, localTime(time));

/** @type {[Intl.RelativeTimeFormatUnit, number][]} */
const SECONDS_IN = [['year', 365 * 86_400], ['day', 86_400], ['hour', 3600], ['minute', 60]];
const relative = new Intl.RelativeTimeFormat('en');

/** Shows a time as "in 29 days". @param {string} time */
export function fromNow(time) {
  const seconds = (Date.parse(time) - Date.now()) / 1000;
  const [unit, length] = SECONDS_IN.find(([, length]) => Math.abs(seconds) >= 2 * length) ?? ['second', 1];
  return h('time', { datetime: time, title: localTime(time) }, relative.format(Math.trunc(seconds / length), unit));
}

/** Lists the first few, and counts the rest. @param {string[]} names @param {number} most */
export function some(names, most) {
  const rest = names.length - most;
  return rest > 0 ? `${names.slice(0, most).join(', ')} and ${rest} more` : names.join(', ');
}
