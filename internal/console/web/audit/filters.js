// The audit search's form, and how its fields become a query. They live in the address, so a search can be passed on.

import { h } from '../ui/dom.js';
import { localTime } from '../ui/format.js';
import { exactInput, field, form } from '../ui/widgets.js';

/** @import {Params} from '../route.js' */

const ACTIONS = ['request', 'read', 'write', 'delete', 'list', 'watch', 'grant', 'delegate', 'handshake', 'manage', 'enroll', 'revoke', 'tier'];
const DEFAULT_PERIOD = '1h';

/** @type {Map<string, {label: string, minutes?: number}>} */
const PERIODS = new Map([
  ['5m', { label: 'Last 5 minutes', minutes: 5 }],
  ['1h', { label: 'Last hour', minutes: 60 }],
  ['24h', { label: 'Last 24 hours', minutes: 24 * 60 }],
  ['7d', { label: 'Last 7 days', minutes: 7 * 24 * 60 }],
  ['30d', { label: 'Last 30 days', minutes: 30 * 24 * 60 }],
  ['between', { label: 'Between…' }],
]);

/** @param {string[][]} choices each a value and its label */
const select = (choices) => h('select', {}, choices.map(([value, label]) => h('option', { value }, label)));

/** @param {Params} params @returns {Params} the query of /v1/audit */
export function queryOf({ subject = '', key = '', prefix = '', action = '', outcome = '', period, since = '', until = '' }) {
  const minutes = PERIODS.get(PERIODS.has(period) ? period : DEFAULT_PERIOD)?.minutes;
  const times = minutes ? { since: new Date(Date.now() - minutes * 60_000).toISOString(), until: '' } : { since, until };
  return { subject, key, prefix, action, outcome, ...times };
}

export class Filters {
  #plain = {
    subject: exactInput(),
    key: exactInput(),
    prefix: exactInput(),
    action: exactInput({ list: 'actions' }),
    outcome: select([['', 'Any'], ['allow', 'Allowed'], ['deny', 'Denied']]),
    period: select([...PERIODS].map(([value, { label }]) => [value, label])),
  };
  #times = { since: h('input', { type: 'datetime-local', step: 1 }), until: h('input', { type: 'datetime-local', step: 1 }) };
  #between = h('div', { class: 'between' }, field('From', this.#times.since), field('Until', this.#times.until));

  /** @param {(params: Params) => void} onSearch */
  constructor(onSearch) {
    const { subject, key, prefix, action, outcome, period } = this.#plain;
    for (const [name, control] of Object.entries({ ...this.#plain, ...this.#times })) control.name = name;
    period.onchange = () => this.#revealTimes();
    this.element = form('card filters', () => onSearch(this.#read()),
      field('Subject', subject),
      field('Key', key),
      field('Key prefix', prefix),
      field('Action', action),
      field('Outcome', outcome),
      field('Time', period),
      this.#between,
      h('button', { class: 'primary' }, 'Search'),
      h('datalist', { id: 'actions' }, ACTIONS.map((value) => h('option', { value }))));
  }

  /** @param {Params} params */
  fill(params) {
    for (const [name, control] of Object.entries(this.#plain)) control.value = params[name] ?? '';
    this.#plain.period.value ||= DEFAULT_PERIOD;
    for (const [name, input] of Object.entries(this.#times)) input.value = Date.parse(params[name]) ? localTime(params[name]) : '';
    this.#revealTimes();
  }

  #revealTimes() {
    this.#between.hidden = this.#plain.period.value !== 'between';
  }

  /** @returns {Params} */
  #read() {
    const times = Object.entries(this.#times).filter(([, { value }]) => value && !this.#between.hidden);
    return Object.fromEntries([
      ...Object.entries(this.#plain).map(([name, { value }]) => [name, value]),
      ...times.map(([name, { value }]) => [name, new Date(value).toJSON()]),
    ]);
  }
}
