import { draw, el } from '/shared/dom.js';
import { byRound } from './replay.js';

const LINES = [[0, 1, 2], [3, 4, 5], [6, 7, 8], [0, 3, 6], [1, 4, 7], [2, 5, 8], [0, 4, 8], [2, 4, 6]];
/** Each player keeps one mark through a match. */
const MARKS = ['x', 'o'];

/** @param {Element} parent @param {import('./replay.js').Match[]} matches */
export function drawBracket(parent, matches) {
  const rounds = byRound(matches);
  const names = rounds.map((round, i) => ({ 1: 'Final', 2: 'Semi-finals', 4: 'Quarter-finals' })[round.length] ?? `Round ${i + 1}`);
  draw(parent, names, (name) => name, (name) => el('section', {}, el('h2', {}, name), el('ol')));
  rounds.forEach((round, i) => draw(parent.children[i].lastChild, round, ({ match }) => String(match), card));
}

/** @param {import('./replay.js').Match} match */
function card({ players, games, winner, decision, worker }) {
  const state = decision === 'bye' ? 'bye' : winner ? 'over' : games.length > 0 ? 'live' : 'waiting';
  const sides = players.map((player, side) => el('p', { 'data-fate': player && winner && (player.name === winner ? 'won' : 'lost') },
    el(`i.${MARKS[side]}`),
    player ? [el('b', {}, player.name), el('small', {}, decision === 'lot' && player.name === winner ? 'by lot' : player.strategy)] : el('small', {}, state === 'bye' ? 'bye' : '…')));
  const current = Math.max(0, games.length - 1);
  return el('li', {}, el('article', { 'data-state': state, title: worker && `Played by ${worker}` },
    el('div.sides', {}, sides),
    current > 0 && board(games[0], 0, '.drawn'),
    state !== 'bye' && board(games[current] ?? [], current)));
}

/** @param {number[]} moves @param {number} first the side that began @param {string} [kind] */
function board(moves, first, kind = '') {
  const cells = Array.from({ length: 9 }, (_, cell) => (moves.includes(cell) ? MARKS[(first + moves.indexOf(cell)) % 2] : ''));
  const winning = LINES.filter((line) => line.every((cell) => cells[cell] && cells[cell] === cells[line[0]])).flat();
  return el(`div.board${kind}`, { role: 'img', 'aria-label': cells.map((mark) => mark || 'free').join(' ') },
    cells.map((mark, cell) => el(mark ? `i.${mark}` : 'i', { 'data-winning': winning.includes(cell) })));
}
