import { call } from '/shared/api.js';
import { count, el, quoted } from '/shared/dom.js';
import { ask, attempt } from '/shared/frame.js';

const TEXTS = { title: 'Title', artist: 'Artist', album: 'Album', album_artist: 'Album artist', genre: 'Genre' };
const NUMBERS = { year: 'Year', disc: 'Disc', track: 'Track' };

const songsOf = (owner) => `songs/${encodeURIComponent(owner)}`;

/** Sends only the tags that were changed, so that it undoes nobody else's edit. */
function edit(heading, owner, songs, tags) {
  const fields = Object.entries(tags).map(([name, value]) => (name in NUMBERS
    ? el('label.third', {}, NUMBERS[name], el('input', { name, value: value || '', type: 'number', min: 0, max: 9999 }))
    : el('label', {}, TEXTS[name], el('input', { name, value, required: name === 'title', dir: 'auto' }))));
  ask(heading, fields, 'Save', (values) => {
    const typed = Object.entries(values).map(([name, value]) => [name, name in NUMBERS ? Number(value) : value]);
    const change = Object.fromEntries(typed.filter(([name, value]) => value !== tags[name]));
    return call('PATCH', songsOf(owner), { ids: songs.map(({ id }) => id), change });
  });
}

/** @param {string} owner @param {import('./media.js').Song} song */
export const editSong = (owner, song) => edit('Edit song', owner, [song], Object.fromEntries(Object.keys({ ...TEXTS, ...NUMBERS }).map((name) => [name, song[name]])));

/** @param {string} owner @param {import('./views.js').Album} album */
export const editAlbum = (owner, { title, artist, year, songs }) => edit('Edit album', owner, songs, { album: title, album_artist: artist, year });

/** @param {string} owner @param {import('./media.js').Song[]} songs @param {string} name */
export function remove(owner, songs, name) {
  const question = el('p', {}, el('b', {}, quoted(name)), ' goes from the library, for everyone and for good.');
  ask(`Delete ${count(songs.length, 'song')}?`, [question], 'Delete for good', () => call('DELETE', songsOf(owner), { ids: songs.map(({ id }) => id) }));
}

/** @param {{readers: string[], writers: string[]}} shelf @param {() => Promise<object>} reload */
export function share({ readers, writers }, reload) {
  const takeBack = (name) => attempt(async () => {
    await call('POST', 'share', { name });
    dialog.close();
    share(await reload(), reload);
  });
  const shared = readers.map((name) => el('li', {}, el('b', {}, name), el('small', {}, writers.includes(name) ? 'can change it' : 'can listen'),
    el('button.plain', { type: 'button', onclick: takeBack(name) }, 'Remove')));
  const dialog = ask('Share your library', [
    el('label', {}, 'With a user, group:NAME, or * for everyone', el('input', { name: 'name', required: true, autocapitalize: 'none' })),
    el('label', {}, 'Who can', el('select', { name: 'right' }, el('option', { value: 'read' }, 'listen'), el('option', { value: 'write' }, 'listen, add, edit and delete'))),
    el('ul.shared', {}, shared),
  ], 'Share', ({ name, right }) => call('POST', 'share', { name: name.trim(), read: true, write: right === 'write' }));
}
