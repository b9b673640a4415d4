// Spells times for the reader's zone.

const DAY_MS = 24 * 3600 * 1000;

const [clocks, dates] = [{ timeStyle: 'short' }, { dateStyle: 'medium' }].map((style) => new Intl.DateTimeFormat(undefined, style));

/** @param {string} time */
export const clock = (time) => clocks.format(new Date(time));

/** @param {string} time */
export function day(time) {
  const date = dates.format(new Date(time));
  return { [dates.format(Date.now())]: 'Today', [dates.format(Date.now() - DAY_MS)]: 'Yesterday' }[date] ?? date;
}

/** @param {string} time */
export const briefly = (time) => (day(time) === 'Today' ? clock(time) : day(time));

/** @param {string} time */
export const inFull = (time) => `${day(time).replace(/^(Today|Yesterday)$/, (word) => word.toLowerCase())}, ${clock(time)}`;
