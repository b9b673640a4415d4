// Decides where each vertex goes, in CSS pixels, so that text keeps its size at any width. It touches no element.

import { chipFor } from './labels.js';

/** @import {Chip} from './labels.js' */
/** @import {Status} from '../types.js' */

/** @typedef {{x: number, y: number}} Point */
/** @typedef {Point & {vertex: string}} Place */

/**
 * @typedef {object} Figure
 * @property {'cubes' | 'ring' | 'grid'} shape
 * @property {Chip} chip
 * @property {Place[]} places of the peers, and of the empty vertices among them
 * @property {[string, string][]} edges pairs of vertices that outline the shape, linked or not
 * @property {(Point & {text: string})[]} captions
 */

/** @typedef {Figure & {width: number, height: number}} Layout */
/** @typedef {Pick<Status, 'geometry' | 'dimension' | 'peers'>} Members */

const MARGIN = 14;
const MAX_ON_RING = 64;
// How far a cube's back face lies to the right, in sides. At a half, its slanting edges would line up.
const SLANT = 0.42;

/** @param {number} value @param {number} bits */
const binary = (value, bits) => value.toString(2).padStart(bits, '0');

/** @param {number} bits */
const allVertices = (bits) => Array.from({ length: 2 ** bits }, (_, value) => binary(value, bits));

/** A figure with more than three empty vertices for each peer shows mostly nothing. @param {number} places @param {number} peers */
const isFilled = (places, peers) => places <= Math.max(8, 4 * peers);

/** @param {Members} members @param {number} width @returns {Layout} */
export function layOut(members, width) {
  const { geometry, dimension, peers } = members;
  const room = width - 2 * MARGIN;
  const held = peers.map((peer) => peer.vertex).sort();
  const prefixes = [...new Set(held.map((vertex) => vertex.slice(0, -3)))];
  // Kademlia's fingers are a cube's edges too.
  if (geometry !== 'chord' && isFilled(8 * prefixes.length, peers.length)) return centred(cubes(members, prefixes, room), width);
  if (peers.length > MAX_ON_RING) return centred(grid(members, held, room), width);
  const whole = 2 ** dimension <= MAX_ON_RING && isFilled(2 ** dimension, peers.length);
  return centred(ring(members, whole ? allVertices(dimension) : held, room), width);
}

/**
 * The lowest three bits go right, up and back in a small cube. There is one for each prefix of higher bits in use.
 * @param {Members} members @param {string[]} prefixes @param {number} room @returns {Figure}
 */
function cubes({ dimension, peers }, prefixes, room) {
  const columns = Math.min(prefixes.length, prefixes.length > 4 && room >= 600 ? 4 : 2);
  const pitchX = Math.min(room / columns, 560);
  const chip = chipFor(peers, 0.3 * pitchX, prefixes.length <= 4);
  const gap = columns > 1 ? Math.min(0.14 * pitchX, 56) : 0;
  const side = (pitchX - gap - chip.width) / (1 + SLANT);
  const depthX = SLANT * side;
  const depthY = Math.max(chip.height + 14, prefixes.length > columns ? 0 : 0.32 * side);
  const rise = dimension > 2 ? 2.7 * depthY : Math.min(side, 240);
  const pitchY = rise + depthY + chip.height + 52;
  const corners = allVertices(Math.min(dimension, 3));

  /** @type {Figure} */
  const figure = { shape: 'cubes', chip, places: [], edges: [], captions: [] };
  prefixes.forEach((prefix, i) => {
    const left = (i % columns) * pitchX;
    const bottom = Math.floor(i / columns) * pitchY;
    corners.forEach((corner, value) => {
      const [right, up, back] = [value & 1, (value >> 1) & 1, value >> 2];
      const vertex = prefix + corner;
      figure.places.push({ vertex, x: left + right * side + back * depthX, y: bottom - up * rise - back * depthY });
      for (const bit of [1, 2, 4]) if (value & bit) figure.edges.push([prefix + corners[value ^ bit], vertex]);
    });
    if (prefix) figure.captions.push({ text: `${prefix}xxx`, x: left + (side + depthX) / 2, y: bottom + chip.height / 2 + 15 });
  });
  return figure;
}

/**
 * Clockwise from the top. The ring grows taller until there is room on it for all.
 * @param {Members} members @param {string[]} vertices @param {number} room @returns {Figure}
 */
function ring({ peers }, vertices, room) {
  const few = vertices.length <= 16;
  const chip = chipFor(peers, room / (few ? 4.5 : 7), few);
  // The badges stick out.
  const pitch = { x: chip.width + 14, y: chip.height + 11 };
  const radiusX = Math.min((room - chip.width) / 2, 100 + 12 * vertices.length);
  /** @type {Point[]} */
  let points = [];
  for (let radiusY = Math.min(radiusX, 240); radiusY < 2000; radiusY *= 1.04) {
    points = spread(vertices.length, radiusX, radiusY, pitch);
    if (points.every((a, i) => points.slice(0, i).every((b) => pitches(a, b, pitch) >= 1))) break;
  }
  return {
    shape: 'ring',
    chip,
    places: vertices.map((vertex, i) => ({ vertex, ...points[i] })),
    edges: vertices.map((vertex, i) => [vertex, vertices[(i + 1) % vertices.length]]),
    captions: [],
  };
}

/** The distance between two points, in chips: under 1, two chips would touch. @param {Point} a @param {Point} b @param {Point} pitch */
const pitches = (a, b, pitch) => Math.max(Math.abs(a.x - b.x) / pitch.x, Math.abs(a.y - b.y) / pitch.y);

/**
 * Returns points on an ellipse that are equally many chips apart, which is farther where it runs sideways.
 * @param {number} count @param {number} radiusX @param {number} radiusY @param {Point} pitch
 */
function spread(count, radiusX, radiusY, pitch) {
  const STEPS = 2048;
  /** @param {number} step */
  const at = (step) => ({ x: radiusX * Math.sin((2 * Math.PI * step) / STEPS), y: -radiusY * Math.cos((2 * Math.PI * step) / STEPS) });
  const walked = [0];
  for (let step = 1; step <= STEPS; step++) walked.push(walked[step - 1] + pitches(at(step - 1), at(step), pitch));
  return Array.from({ length: count }, (_, i) => at(walked.findIndex((length) => length >= (walked[STEPS] * i) / count)));
}

/** @param {Members} members @param {string[]} vertices @param {number} room @returns {Figure} */
function grid({ peers }, vertices, room) {
  const chip = chipFor(peers, 80, false);
  const columns = Math.floor(room / (chip.width + 14));
  const places = vertices.map((vertex, i) => ({
    vertex,
    x: ((i % columns) * room) / columns,
    y: Math.floor(i / columns) * (chip.height + 18),
  }));
  return { shape: 'grid', chip, places, edges: [], captions: [] };
}

/** @param {Figure} figure @param {number} width @returns {Layout} */
function centred(figure, width) {
  const xs = figure.places.map(({ x }) => x);
  const ys = figure.places.map(({ y }) => y);
  const height = Math.ceil(Math.max(...ys) - Math.min(...ys) + figure.chip.height + 4 * MARGIN);
  const shiftX = (width - Math.min(...xs) - Math.max(...xs)) / 2;
  const shiftY = (height - Math.min(...ys) - Math.max(...ys)) / 2;
  /** @type {<P extends Point>(point: P) => P} */
  const shift = (point) => ({ ...point, x: Math.round(point.x + shiftX), y: Math.round(point.y + shiftY) });
  return { ...figure, width, height, places: figure.places.map(shift), captions: figure.captions.map(shift) };
}
