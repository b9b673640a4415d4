// The addresses of what the browser loads by itself.

import { el, monogram } from '/shared/dom.js';

/** @typedef {{id: string, title: string, artist: string, album: string, track: number, format: string, cover: boolean}} Song */

let ticket;

/** @param {string} given */
export const useTicket = (given) => (ticket = given);

/** @param {string} owner @param {string} id @param {string} [part] */
export const addressOf = (owner, id, part = '') => `/media/${encodeURIComponent(owner)}/${id}${part}?ticket=${ticket}`;

/** @param {string} owner @param {string} title @param {string} [id] of a song that has a picture */
export const cover = (owner, title, id) => (id ? el('img.cover', { src: addressOf(owner, id, '/cover'), alt: '', loading: 'lazy' }) : monogram(title || '♪', 'cover'));
