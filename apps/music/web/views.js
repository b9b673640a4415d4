import { byId, count, draw, el, link, monogram, place, quoted } from '/shared/dom.js';
import { editAlbum, editSong, remove } from './dialogs.js';
import { addressOf, cover } from './media.js';
import { play, playingID } from './player.js';

/** @typedef {{key: string, artist_key: string, title: string, artist: string, year: number, songs: import('./media.js').Song[]}} Album */
/** @typedef {{owner: string, writable: boolean, searching: boolean, limit: number}} Setting */

const titleOf = (album) => album.title || 'No album';
const artistOf = (item) => item.artist || 'Unknown artist';
const coverID = (album) => album.songs.find((song) => song.cover)?.id;
const within = (choices) => link({ library: place().get('library'), ...choices });

/** What a click acts on. A row outlasts the view that it was drawn from. */
let shown = { songs: [] };

/** Draws the part of the library that the address chooses. @param {Album[]} albums @param {Setting} setting */
export function drawLibrary(albums, setting) {
  const [view, albumKey, artistKey] = [place().get('view') ?? 'albums', place().get('album'), place().get('artist')];
  let [heading, tiles, songs] = [[], [], []];
  const album = albums.find(({ key }) => key === albumKey) ?? albums.find(({ songs: all }) => albumKey && all.some(({ id }) => id === shown.album?.songs[0].id));
  if (album) [heading, songs] = [[album], album.songs];
  else if (view === 'songs') songs = albums.flatMap((each) => each.songs);
  else if (view === 'artists' && !artistKey) tiles = [...Map.groupBy(albums, (each) => each.artist_key).values()].map(artistTile);
  else tiles = albums.filter((each) => !artistKey || `=${each.artist_key}` === artistKey).map(albumTile);
  shown = { songs, album };

  const tabs = ['albums', 'artists', 'songs'].map((name) => ({ name, href: within({ view: name }), current: name === view }));
  draw(byId('tabs'), tabs, ({ name }) => name, ({ name, href, current }) => el('a', { href, 'aria-current': current && 'page' }, name[0].toUpperCase() + name.slice(1)));
  const { owner, writable, searching, limit } = setting;
  // A search leaves only a part of an album, which must not be changed in the name of the whole.
  draw(byId('heading'), heading.map((each) => ({ ...each, owner, writable: writable && !searching })), () => 'album', albumHeading);
  draw(byId('tiles'), tiles.slice(0, limit).map((each) => ({ ...each, owner })), ({ href }) => href, tile);
  const rows = songs.slice(0, limit).map((song) => ({ song, owner, writable, inAlbum: Boolean(album), playing: song.id === playingID() }));
  draw(byId('songs'), rows, ({ song }) => song.id, songRow);
  byId('more').hidden = tiles.length + songs.length <= limit;
  drawBlank(tiles.length + songs.length === 0, setting);
}

function drawBlank(isBlank, { searching, writable }) {
  const [title, advice] = byId('blank').children;
  byId('blank').hidden = !isBlank;
  title.textContent = searching ? 'Nothing matches' : 'No songs here';
  advice.textContent = !searching && writable ? 'Add some, or drop audio files on this page.' : '';
}

/** @param {Album} album */
const albumTile = (album) => ({
  href: within({ album: album.key }), title: titleOf(album), detail: artistOf(album), picture: coverID(album),
});

/** @param {Album[]} albums */
const artistTile = (albums) => ({
  href: within({ view: 'artists', artist: `=${albums[0].artist_key}` }), title: artistOf(albums[0]), detail: count(albums.length, 'album'), round: true,
});

function tile({ href, title, detail, picture, round, owner }) {
  return el('li', {}, el('a', { href }, round ? monogram(title, 'cover.round') : cover(owner, title, picture), el('b.clipped', {}, quoted(title)), el('small.clipped', {}, quoted(detail))));
}

function albumHeading(album) {
  const { owner, writable, songs } = album;
  return el('header', {},
    cover(owner, titleOf(album), coverID(album)),
    el('div', {},
      el('h1', {}, quoted(titleOf(album))),
      el('p.quiet', {}, quoted(artistOf(album)), album.year > 0 && ` · ${album.year}`, ` · ${count(songs.length, 'song')}`),
      el('p.actions', {},
        el('button.primary', { onclick: () => play(owner, songs, 0) }, 'Play'),
        writable && el('button', { onclick: () => editAlbum(owner, album) }, 'Edit album'),
        writable && el('button', { onclick: () => remove(owner, songs, titleOf(album)) }, 'Delete album'))));
}

function songRow({ song, owner, writable, inAlbum, playing }) {
  const start = () => play(owner, shown.songs, shown.songs.findIndex(({ id }) => id === song.id));
  return el('li', { 'aria-current': playing && 'true' },
    el('span.number', {}, playing ? '♪' : inAlbum && song.track > 0 && String(song.track)),
    el('button.title.clipped', { onclick: start }, quoted(song.title)),
    el('span.by.clipped', {}, quoted(artistOf(song)), !inAlbum && song.album !== '' && ' · ', !inAlbum && quoted(song.album)),
    el('span.actions', {},
      el('a.plain', { href: addressOf(owner, song.id), download: true }, 'Save'),
      writable && el('button.plain', { onclick: () => editSong(owner, song) }, 'Edit'),
      writable && el('button.plain', { onclick: () => remove(owner, [song], song.title) }, 'Delete')));
}
