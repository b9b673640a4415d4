import { byId, draw, el, link, monogram, quoted } from '/shared/dom.js';
import { briefly, inFull } from './times.js';

/** @typedef {{name: string, online?: boolean, last_seen?: string, unread: number, last?: import('./messages.js').Message}} Person */

/** @param {Person} person */
const presenceOf = ({ online, last_seen: seen }) => (online ? 'Online' : seen ? `Last seen ${inFull(seen)}` : 'Not seen yet');

/** @param {string} name @param {boolean} online */
const face = (name, online) => el('span.face', online ? { 'data-online': true, role: 'img', 'aria-label': 'online' } : {}, monogram(name, 'round'));

/** @param {Person[]} people @param {string} partner @param {string} user */
export function drawPeople(people, partner, user) {
  const rows = people.map((person) => ({ ...person, last_seen: undefined, presence: presenceOf(person), chosen: person.name === partner }));
  draw(byId('people'), rows, ({ name }) => name, ({ name, online, presence, last, unread, chosen }) => el('li', {},
    el('a', { href: link({ with: name }), 'aria-current': chosen && 'page' },
      face(name, online),
      el('span.who', {},
        el('b.clipped', {}, name),
        el('time', {}, last && briefly(last.time)),
        el('small.clipped', {}, last ? [last.from === user && 'You: ', quoted(last.text)] : presence),
        unread > 0 && el('span.unread', { 'aria-label': `${unread} unread` }, unread > 99 ? '99+' : String(unread))))));
}

/** @param {Person} person */
export function drawPartner(person) {
  byId('partner').replaceChildren(face(person.name, person.online), el('div', {}, el('h1.clipped', {}, person.name), el('small', {}, presenceOf(person))));
}
