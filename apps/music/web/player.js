import { byId, el, quoted } from '/shared/dom.js';
import { notify } from '/shared/frame.js';
import { addressOf, cover } from './media.js';

/** A song that breaks off is loaded again from there, so often and so much later. */
const [RETRIES, RETRY_MS] = [5, 1000];
/** Later than this in a song, "previous" goes back to its start. */
const RESTART_S = 3;

const audio = byId('audio');
const position = byId('position');
let queue = { owner: '', songs: [], at: 0 };
/** Where the song has broken off, until it plays again. */
let rupture;
let dragging = false;
let changed = () => {};

export const playingID = () => queue.songs[queue.at]?.id;

/** @param {() => void} listener */
export const onSongChange = (listener) => (changed = listener);

/** @param {string} owner @param {import('./media.js').Song[]} songs @param {number} at */
export function play(owner, songs, at) {
  const song = songs[at];
  if (!song) return;
  [queue, rupture, audio.src] = [{ owner, songs, at }, undefined, addressOf(owner, song.id)];
  byId('player').hidden = false;
  byId('playing').replaceChildren(
    cover(owner, song.album || song.title, song.cover && song.id),
    el('div', {}, el('b.clipped', {}, quoted(song.title)), el('small.clipped', {}, quoted(song.artist))));
  byId('next').disabled = at === songs.length - 1;
  navigator.mediaSession.metadata = new MediaMetadata({ title: song.title, artist: song.artist, album: song.album });
  resume();
  changed();
}

const resume = () => audio.play().catch(() => {}); // onerror reports what matters
const next = () => play(queue.owner, queue.songs, queue.at + 1);
const previous = () => (audio.currentTime > RESTART_S || queue.at === 0 ? (audio.currentTime = 0) : play(queue.owner, queue.songs, queue.at - 1));

/** @param {number} seconds */
const minutes = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, '0')}`;

function drawTime() {
  const length = Number.isFinite(audio.duration) ? audio.duration : 0;
  position.max = Math.floor(length);
  if (!dragging) position.value = audio.currentTime;
  byId('length').textContent = minutes(length);
  position.ariaValueText = byId('elapsed').textContent = minutes(dragging ? position.valueAsNumber : audio.currentTime);
  byId('toggle').ariaLabel = audio.paused ? 'Play' : 'Pause';
}

audio.onerror = () => {
  const broken = queue;
  // Once it has broken off, a load that fails looks like a missing codec.
  if (audio.error.code === MediaError.MEDIA_ERR_NETWORK) rupture ??= { time: audio.currentTime, paused: audio.paused, tries: 0 };
  if (!rupture || ++rupture.tries > RETRIES) {
    audio.pause();
    return notify(`“${queue.songs[queue.at].title}” cannot be played: it is out of reach, or this browser lacks its codec`);
  }
  const { time, paused } = rupture;
  setTimeout(() => {
    if (queue !== broken) return;
    audio.load();
    audio.currentTime = time;
    if (!paused) resume();
  }, RETRY_MS);
};
audio.onplaying = () => (rupture = undefined);
audio.ontimeupdate = audio.ondurationchange = audio.onplay = audio.onpause = drawTime;
audio.onended = byId('next').onclick = next;
byId('previous').onclick = previous;
byId('toggle').onclick = () => (audio.error ? play(queue.owner, queue.songs, queue.at) : audio.paused ? resume() : audio.pause());
byId('volume').oninput = ({ target }) => (audio.volume = target.valueAsNumber);
position.oninput = () => {
  dragging = true;
  drawTime();
};
position.onchange = () => ([dragging, audio.currentTime] = [false, position.valueAsNumber]);
navigator.mediaSession.setActionHandler('nexttrack', next);
navigator.mediaSession.setActionHandler('previoustrack', previous);
