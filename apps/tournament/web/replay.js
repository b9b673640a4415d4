// Winds a bracket back. In a replay, all matches of a round begin together, and make a move at each step.

/** @typedef {{name: string, strategy: string}} Player */
/** @typedef {{match: number, round: number, players: (Player | null)[], games: number[][], winner?: string, decision?: string, worker?: string}} Match */

/** @param {Match[]} matches */
export const byRound = (matches) => [...Map.groupBy(matches, ({ round }) => round).values()];

/** @param {Match} match */
const movesOf = ({ games }) => games.flat().length;

/** @param {Match[]} round */
const stepsOf = (round) => Math.max(...round.map(movesOf));

/** @param {Match[]} matches */
export const lengthOf = (matches) => byRound(matches).reduce((sum, round) => sum + stepsOf(round), 0);

/** @param {Match[]} matches @param {number} step @returns {Match[]} */
export function asOf(matches, step) {
  let before;
  return byRound(matches).flatMap((round) => {
    before = round.map((match, i) => {
      const players = match.players.map((player, side) => (!before || before[2 * i + side].winner ? player : null));
      if (step >= movesOf(match) && (!before || players.every(Boolean))) return match;
      const [first = [], second = []] = match.games;
      const games = [first.slice(0, step), second.slice(0, Math.max(0, step - first.length))].filter((moves) => moves.length > 0);
      return { match: match.match, round: match.round, players, games };
    });
    step = Math.max(0, step - stepsOf(round));
    return before;
  });
}
