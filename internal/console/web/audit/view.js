// The audit view: a search of every log, a page at a time.

import * as api from '../api.js';
import { addressOf, addressWith } from '../route.js';
import { load, Slot } from '../tasks.js';
import { h, patch } from '../ui/dom.js';
import { literal, plural, some, timestamp } from '../ui/format.js';
import { Pager } from '../ui/pager.js';
import { placeholder, problemNotice, table, tag, warningNotice } from '../ui/widgets.js';
import { Filters, queryOf } from './filters.js';

/** @import {Params} from '../route.js' */
/** @import {Outcome} from '../tasks.js' */
/** @import {AuditEntry, AuditPage} from '../types.js' */
/** @import {Column} from '../ui/widgets.js' */

const PAGE_SIZE = 100;

/** Returns a link that narrows the search to a value. @param {string} filter @param {string} value */
const narrowTo = (filter, value) => value && h('a', { href: addressWith({ [filter]: value }) }, literal(value));

/** @param {string | false | undefined} text */
const aside = (text) => text && h('div', { class: 'aside' }, text);

/** @type {Column<AuditEntry>[]} */
const COLUMNS = [
  { title: 'Time', cell: ({ time }) => timestamp(time), style: 'time' },
  { title: 'Subject', cell: ({ subject, gateway }) => [narrowTo('subject', subject), aside(gateway && `through ${gateway}`)], style: 'subject' },
  { title: 'Action', cell: ({ action, count }) => [narrowTo('action', action), aside(!!count && plural(count, 'time'))], style: 'action' },
  { title: 'Outcome', cell: ({ outcome }) => tag(outcome === 'allow' ? 'good' : 'bad', outcome), style: 'outcome' },
  { title: 'Key and reason', cell: ({ key, reason }) => [narrowTo('key', key), aside(reason)], style: 'what' },
  { title: 'Logged by', cell: ({ nodes, remote }) => [some(nodes, 4), aside(remote && `from ${remote}`)], style: 'where' },
];

export class AuditView {
  title = 'Audit';
  #filters = new Filters((params) => this.#submit(params));
  #results = h('section', { class: 'card stack events', 'aria-label': 'Results' });
  element = h('div', { class: 'view stack' }, h('h1', { class: 'unseen' }, this.title), this.#filters.element, this.#results);
  #address = '';
  /** @type {Params} */
  #query = {};
  #pager = new Pager(() => this.#fetchPage());
  #searching = new Slot();
  #seen = AbortSignal.abort();

  /** @param {Params} params @param {AbortSignal} seen */
  show(params, seen) {
    this.#seen = seen;
    // Each search is itself logged, so coming back to the view repeats only one that was cut short.
    if (addressOf('audit', params) !== this.#address) this.#search(params);
    else if (this.#results.ariaBusy) this.#fetchPage();
  }

  /** @param {Params} params */
  #submit(params) {
    this.#search(params);
    location.hash = this.#address;
  }

  /** @param {Params} params */
  #search(params) {
    this.#address = addressOf('audit', params);
    this.#query = queryOf(params);
    this.#filters.fill(params);
    this.#pager.reset();
    if (this.#results.contains(document.activeElement)) this.#filters.element.querySelector('button')?.focus();
    patch(this.#results, placeholder('Searching the logs…', true));
    this.#fetchPage();
  }

  #fetchPage() {
    const query = { ...this.#query, since: this.#pager.cursor || this.#query.since, limit: PAGE_SIZE };
    this.#results.ariaBusy = 'true';
    load((signal) => api.audit(query, signal), (outcome) => this.#render(outcome), this.#searching.start(this.#seen));
  }

  /** @param {Outcome<AuditPage>} outcome */
  #render({ value, error }) {
    const { entries, next, missing } = value ?? { entries: [], next: null, missing: [] };
    this.#results.ariaBusy = null;
    patch(this.#results,
      this.#pager.controls(error ? '' : `${plural(entries.length, 'call')}, oldest first`, next),
      problemNotice(error),
      warningNotice('Some logs could not be read, so calls may be missing', missing),
      entries.length > 0 && table('Calls', COLUMNS, entries),
      value && entries.length === 0 && placeholder('Nothing matches in this time.'));
  }
}
