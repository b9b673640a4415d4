// The course of a line between two places. One that ran under a third peer would seem to end there, so it bends.

/** @import {Layout, Place, Point} from './layout.js' */

/** @typedef {{path: string, middle: Point, degrees: number}} Curve */

// How far the control point may lie to the side, as a share of the line's length. The first that is clear is taken.
const BENDS = [0, 0.14, -0.14, 0.24, -0.24, 0.36, -0.36, 0.48, -0.48, 0.65, 0.9];
// Where along a line its arrow may stand. The first that covers no peer is taken.
const ARROW_STOPS = [0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8];
const ARROW_PX = 8;
const SAMPLE_PX = 10;
const CLEARANCE_PX = 4;

/** @param {Point} from @param {Point} control @param {Point} to @param {number} t */
function along(from, control, to, t) {
  const [a, b, c] = [(1 - t) ** 2, 2 * t * (1 - t), t ** 2];
  return { x: a * from.x + b * control.x + c * to.x, y: a * from.y + b * control.y + c * to.y };
}

/**
 * Counts the samples of a curve that are under another place, or off the drawing.
 * @param {Layout} layout @param {Place} from @param {Point} control @param {Place} to
 */
function blockage({ places, chip, width, height }, from, control, to) {
  const [reachX, reachY] = [chip.width / 2 + CLEARANCE_PX, chip.height / 2 + CLEARANCE_PX];
  // A curve stays within the box of its three points, which rules out most places.
  const [xs, ys] = [[from.x, control.x, to.x], [from.y, control.y, to.y]];
  const [left, right] = [Math.min(...xs) - reachX, Math.max(...xs) + reachX];
  const [top, bottom] = [Math.min(...ys) - reachY, Math.max(...ys) + reachY];
  const near = places.filter((p) => p !== from && p !== to && p.x > left && p.x < right && p.y > top && p.y < bottom);

  const samples = Math.ceil(Math.hypot(to.x - from.x, to.y - from.y) / SAMPLE_PX);
  let blocked = 0;
  for (let i = 1; i < samples; i++) {
    const { x, y } = along(from, control, to, i / samples);
    const outside = x < 0 || x > width || y < 0 || y > height;
    if (outside || near.some((p) => Math.abs(p.x - x) < reachX && Math.abs(p.y - y) < reachY)) blocked++;
  }
  return blocked;
}

/** @param {Layout} layout @param {Point} from @param {Point} control @param {Point} to */
function arrowOn({ places, chip }, from, control, to) {
  /** @param {Point} point */
  const isClear = ({ x, y }) =>
    places.every((p) => Math.abs(p.x - x) > chip.width / 2 + ARROW_PX || Math.abs(p.y - y) > chip.height / 2 + ARROW_PX);
  const t = ARROW_STOPS.find((stop) => isClear(along(from, control, to, stop))) ?? 0.5;
  const [middle, ahead] = [along(from, control, to, t), along(from, control, to, t + 0.01)];
  return { middle, degrees: (Math.atan2(ahead.y - middle.y, ahead.x - middle.x) * 180) / Math.PI };
}

/** @param {Layout} layout @param {Place} from @param {Place} to @returns {Curve} */
export function curveBetween(layout, from, to) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const halfway = { x: from.x + dx / 2, y: from.y + dy / 2 };
  const inward = dx * (layout.height / 2 - halfway.y) - dy * (layout.width / 2 - halfway.x) >= 0 ? 1 : -1;

  let best = { control: halfway, blocked: Infinity };
  for (const bend of BENDS) {
    const control = { x: Math.round(halfway.x - dy * bend * inward), y: Math.round(halfway.y + dx * bend * inward) };
    const blocked = blockage(layout, from, control, to);
    if (blocked < best.blocked) best = { control, blocked };
    if (blocked === 0) break;
  }
  return {
    path: `M${from.x} ${from.y}Q${best.control.x} ${best.control.y} ${to.x} ${to.y}`,
    ...arrowOn(layout, from, best.control, to),
  };
}
