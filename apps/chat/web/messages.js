import { call } from '/shared/api.js';
import { byId, draw, el } from '/shared/dom.js';
import { attempt } from '/shared/frame.js';
import { clock, day } from './times.js';

/** @typedef {{id: string, from: string, to: string, time: string, text: string, state: 'queued' | 'sent' | 'read', unreadable?: boolean}} Message */

const MARKS = { queued: 'Waiting', sent: '✓ Sent', read: '✓✓ Read' };
/** A reader who is within so many pixels of the end stays there. */
const NEAR_END = 60;

/** @param {{messages: Message[], loaded?: boolean, more?: boolean, held?: string}} view @param {string} user */
export function drawMessages({ messages, loaded, more, held }, user) {
  const scroll = byId('scroll');
  const atEnd = scroll.scrollHeight - scroll.scrollTop - scroll.clientHeight < NEAR_END;
  byId('earlier').hidden = !more;
  byId('blank').hidden = !loaded || messages.length > 0;
  byId('held').hidden = !held;
  byId('held').textContent = `Your messages wait in the outbox, and leave by themselves: ${held}`;
  const rows = messages.map((message, i) => ({
    ...message,
    heading: (i === 0 || day(message.time) !== day(messages[i - 1].time)) && day(message.time),
    stuck: message.state === 'queued' && Boolean(held || message.unreadable),
  }));
  draw(byId('messages'), rows, ({ from, id }) => `${from} ${id}`, (message) => bubble(message, message.from === user));
  if (atEnd) scroll.scrollTop = scroll.scrollHeight;
}

function bubble({ id, from, time, text, state, unreadable, heading, stuck }, isOwn) {
  return el('li', {},
    heading && el('h2', {}, heading),
    el(isOwn ? 'article.own' : 'article', { 'aria-label': from, 'data-state': state },
      unreadable ? el('p.quiet', {}, 'This keyset cannot open this message.') : el('p', { dir: 'auto' }, text),
      el('footer', {},
        stuck && el('button.plain', { onclick: attempt(() => call('POST', 'discard', { id })) }, 'Discard'),
        el('time', { datetime: time }, clock(time)),
        isOwn && el('span.mark', {}, MARKS[state]))));
}
