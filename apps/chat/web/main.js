import { call, follow } from '/shared/api.js';
import { byId, place } from '/shared/dom.js';
import { attempt, notify, signIn } from '/shared/frame.js';
import { drawPartner, drawPeople } from './people.js';
import { drawMessages } from './messages.js';

/** How many messages are shown at first, and at most. */
const [WINDOW, MAX_WINDOW] = [100, 3200];

const { user } = await signIn();
const text = byId('text');
/** What was typed and not sent, by partner. */
const drafts = new Map();
let partner = '';
let size = WINDOW;
let view = { people: [], messages: [] };
let marked = '';
let sending = Promise.resolve();

function open() {
  drafts.set(partner, text.value);
  [partner, size, marked] = [place().get('with') ?? '', WINDOW, ''];
  text.value = drafts.get(partner) ?? '';
  document.querySelector('main').classList.toggle('chosen', partner !== '');
  [byId('nobody').hidden, byId('thread').hidden] = [partner !== '', partner === ''];
  show({ people: view.people, messages: [] });
  if (partner) text.focus();
  listen();
}

const listen = () => follow(`live?${new URLSearchParams({ with: partner, window: size })}`, show);

function show(latest) {
  view = latest;
  const unread = view.people.reduce((sum, person) => sum + person.unread, 0);
  document.title = unread ? `(${unread}) Chat` : 'Chat';
  drawPeople(view.people.filter(({ name }) => name.includes(byId('find').value.trim().toLowerCase())), partner, user);
  drawPartner(view.people.find(({ name }) => name === partner) ?? { name: partner });
  drawMessages(view, user);
  markRead();
}

/** A message counts as read once it has been on a page that is in sight. */
function markRead() {
  const newest = view.messages.findLast((message) => message.to === user && message.state !== 'read');
  if (!newest || document.hidden || newest.id === marked) return;
  marked = newest.id;
  call('POST', 'read', { with: partner, through: newest.id }).catch(() => (marked = '')); // the next view tries again
}

/** Sends one after another, so that they keep their order. A text that fails comes back. */
async function send(event) {
  event.preventDefault();
  const message = { to: partner, text: text.value.replace(/^\n+/, '').trimEnd() };
  if (!message.text) return;
  text.value = '';
  byId('scroll').scrollTop = byId('scroll').scrollHeight;
  const sent = sending.then(() => call('POST', 'send', message));
  sending = sent.catch(() => {
    if (message.to === partner) text.value = message.text + text.value;
    else drafts.set(message.to, message.text + (drafts.get(message.to) ?? ''));
  });
  await sent;
}

byId('composer').onsubmit = attempt(send);
text.onkeydown = (event) => {
  if (event.key !== 'Enter' || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  byId('composer').requestSubmit();
};
byId('earlier').onclick = () => {
  if (size === MAX_WINDOW) return notify(`chat read ${partner} shows the rest`);
  size *= 2;
  listen();
};
byId('find').oninput = () => show(view);
document.addEventListener('visibilitychange', markRead);
addEventListener('hashchange', open);
open();
