import { call, follow } from '/shared/api.js';
import { byId, count, draw, el, link, place } from '/shared/dom.js';
import { ask, signIn } from '/shared/frame.js';
import { drawBracket } from './bracket.js';
import { asOf, lengthOf } from './replay.js';

const REPLAY_MS = 300;

await signIn();
const moments = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });
let view = { tournaments: [], workers: [] };
/** The move that a replay has come to, or undefined for the present. */
let step;
let timer;

const chosenID = () => place().get('id') ?? '';

function open() {
  goTo(undefined);
  document.querySelector('main').classList.toggle('chosen', chosenID() !== '');
  view = { ...view, chosen: null, gone: false };
  show();
  follow(`live?${new URLSearchParams({ id: chosenID() })}`, (latest) => {
    view = latest;
    show();
  });
}

function show() {
  const { tournaments, workers, chosen, gone } = view;
  byId('workers').textContent = workers.length > 0 ? `${count(workers.length, 'worker')} running` : 'No worker is running. Start one with: tournament worker';
  byId('workers').title = workers.join(', ');
  draw(byId('tournaments'), tournaments.map((t) => ({ ...t, current: t.id === chosenID() })), ({ id }) => id, entry);
  byId('chosen').hidden = !chosen;
  byId('none').hidden = chosenID() !== '' && !gone;
  byId('none').firstChild.textContent = gone ? 'This tournament has expired or was deleted' : 'No tournament is chosen';
  if (gone) document.querySelector('main').classList.remove('chosen');
  if (chosen) showChosen(chosen);
}

function entry({ id, players, started, winner, current }) {
  return el('li', {}, el('a', { href: link({ id }), 'aria-current': current && 'page' },
    el('span.summary', {}, el('b', {}, count(players, 'player')), el('time', {}, moments.format(new Date(started)))),
    winner ? el('span.tag', {}, `★ ${winner}`) : el('span.tag.running', {}, 'Running')));
}

function showChosen({ id, players, seed, expires, matches: present }) {
  const matches = step === undefined ? present : asOf(present, step);
  const { winner } = matches.at(-1);
  const played = matches.filter((match) => match.winner && match.decision !== 'bye').length;
  byId('headline').textContent = winner ? `★ ${winner} wins` : `${played} of ${players - 1} matches played`;
  byId('details').textContent = [id, count(players, 'player'), `seed ${seed}`, expires && `kept until ${moments.format(new Date(expires))}`].filter(Boolean).join(' · ');
  byId('step').max = lengthOf(present);
  byId('step').value = step ?? byId('step').max;
  byId('replay').textContent = timer ? 'Pause' : step === undefined ? 'Replay' : 'Resume';
  byId('now').disabled = step === undefined;
  drawBracket(byId('bracket'), matches);
}

/** @param {number | undefined} move @param {boolean} [playOn] */
function goTo(move, playOn) {
  clearTimeout(timer);
  step = view.chosen && move < lengthOf(view.chosen.matches) ? move : undefined;
  timer = playOn && step !== undefined ? setTimeout(() => goTo(step + 1, true), REPLAY_MS) : undefined;
  show();
}

function start() {
  const paces = [[400, 'Slow, to watch'], [100, 'Brisk'], [0, 'Flat out']].map(([value, name]) => el('option', { value }, name));
  ask('New tournament', [
    el('label', {}, 'Players', el('input', { name: 'players', type: 'number', min: 2, max: 4096, value: 16, required: true })),
    el('label', {}, 'Seed, to repeat a tournament', el('input', { name: 'seed', inputmode: 'numeric', placeholder: 'Random' })),
    el('label', {}, 'Pace', el('select', { name: 'pace' }, paces)),
  ], 'Start', async ({ players, seed, pace }) => {
    const { id } = await call('POST', 'tournaments', { players: Number(players), seed: seed.trim(), pace_ms: Number(pace) });
    location.hash = link({ id });
  });
}

byId('start').onclick = start;
byId('replay').onclick = () => goTo(step ?? 0, !timer);
byId('step').oninput = ({ target }) => goTo(target.valueAsNumber);
byId('now').onclick = () => goTo(undefined);
byId('remove').onclick = () => ask('Delete this tournament?', [], 'Delete for good', async () => {
  await call('DELETE', `tournaments/${view.chosen.id}`);
  location.hash = '';
});
addEventListener('hashchange', open);
open();
