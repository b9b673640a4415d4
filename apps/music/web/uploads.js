import { Refusal, lines } from '/shared/api.js';
import { byId, el, quoted } from '/shared/dom.js';

/** One that has worked stays on show for so long. */
const LINGER_MS = 4000;

let queue = Promise.resolve();
let waiting = 0;

addEventListener('beforeunload', (event) => waiting > 0 && event.preventDefault());

/** Adds files one after another, each with a bar. @param {string} owner @param {File[]} files */
export function upload(owner, files) {
  for (const file of files) {
    const cancel = new AbortController();
    const [bar, outcome] = [el('progress', { max: file.size || 1, value: 0, 'aria-label': file.name }), el('small', {}, 'Waiting')];
    const dismiss = () => {
      cancel.abort();
      row.remove();
    };
    const row = el('li', {}, el('span.clipped', {}, quoted(file.name)), bar, outcome, el('button.plain', { onclick: dismiss, 'aria-label': 'Dismiss' }, '✕'));
    byId('uploads').append(row);
    waiting++;
    queue = queue.then(async () => {
      try {
        const song = await send(owner, file, cancel.signal, (stored) => {
          [bar.value, outcome.textContent] = [stored, `${Math.floor((100 * stored) / bar.max)}%`];
        });
        outcome.textContent = song.new ? 'Added' : 'Already there';
        setTimeout(dismiss, LINGER_MS);
      } catch (error) {
        bar.remove();
        [outcome.className, outcome.textContent] = ['failure', error.message];
      }
      waiting--;
    });
  }
}

async function send(owner, file, signal, onProgress) {
  const path = `songs/${encodeURIComponent(owner)}?${new URLSearchParams({ name: file.name })}`;
  let last;
  for await (last of lines('POST', path, file, signal)) onProgress(last.stored);
  if (!last?.song) throw new Refusal(last?.trouble ?? { error: 'the upload broke off' });
  return last.song;
}
