import { call, follow } from '/shared/api.js';
import { byId, el, link, place } from '/shared/dom.js';
import { attempt, signIn } from '/shared/frame.js';
import { share } from './dialogs.js';
import { useTicket } from './media.js';
import { onSongChange } from './player.js';
import { upload } from './uploads.js';
import { drawLibrary } from './views.js';

/** So many albums or songs are drawn at first, and added by each "Show more". */
const BATCH = 240;

const { user, ticket } = await signIn();
useTicket(ticket);
const search = byId('search');
let shelves = [{ owner: user, writable: true, readers: [], writers: [] }];
/** @type {import('./views.js').Album[] | undefined} */
let albums;
let limit = BATCH;
let followed = '';

const owner = () => place().get('library') ?? user;
const isWritable = () => shelves.some((shelf) => shelf.owner === owner() && shelf.writable);

function show() {
  byId('add').hidden = !isWritable();
  byId('share').hidden = owner() !== user;
  if (albums) drawLibrary(albums, { owner: owner(), writable: isWritable(), searching: search.value.trim() !== '', limit });
}

function listen() {
  const path = `live/${encodeURIComponent(owner())}?${new URLSearchParams({ search: search.value })}`;
  if (path === followed) return;
  followed = path;
  follow(path, (latest) => {
    albums = latest;
    show();
  });
}

async function loadShelves() {
  shelves = await call('GET', 'libraries').catch(() => shelves); // the live view tells of an outage
  drawShelves();
  show();
  return shelves[0];
}

function drawShelves() {
  const owners = [...new Set([...shelves.map((shelf) => shelf.owner), owner()])];
  byId('library').replaceChildren(...owners.map((name) => el('option', { value: name, selected: name === owner() }, name === user ? 'My library' : `${name}’s library`)));
  byId('library').hidden = owners.length === 1;
}

addEventListener('hashchange', () => {
  if (!followed.startsWith(`live/${encodeURIComponent(owner())}?`)) albums = [];
  [limit, byId('browser').scrollTop] = [BATCH, 0];
  drawShelves();
  listen();
  show();
});
addEventListener('focus', loadShelves);
onSongChange(show);
search.oninput = () => {
  // A search is of the whole library.
  location.hash = link({ library: place().get('library'), view: search.value ? 'songs' : place().get('view') });
  listen();
};
byId('library').onchange = ({ target }) => (location.hash = link({ library: target.value === user ? '' : target.value }));
byId('more').onclick = () => {
  limit += BATCH;
  show();
};
byId('share').onclick = attempt(async () => share(await loadShelves(), loadShelves));
byId('add').onclick = () => byId('files').click();
byId('files').onchange = ({ target }) => {
  upload(owner(), [...target.files]);
  target.value = '';
};
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  if (isWritable()) upload(owner(), [...event.dataTransfer.files]);
};
drawShelves();
listen();
loadShelves();
