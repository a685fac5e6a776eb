import { enableDeleting, enableUploads } from './folder.js';
import { useLocalTimes, useLocalZone } from './local-time.js';

const TEXT_PREVIEW_BYTES = 256 * 1024;

function enableCopying(button: HTMLButtonElement): void {
  const source = button.previousElementSibling as HTMLInputElement;
  button.hidden = !window.isSecureContext;
  button.setAttribute('aria-live', 'polite');
  source.addEventListener('focus', () => source.select());
  button.addEventListener('click', () => {
    navigator.clipboard.writeText(source.value).then(
      () => {
        button.textContent = 'Copied';
        setTimeout(() => (button.textContent = 'Copy'), 2000);
      },
      () => source.select(),
    );
  });
}

async function showText(view: HTMLElement): Promise<void> {
  const answer = await fetch(view.dataset.text ?? '', { headers: { range: `bytes=0-${TEXT_PREVIEW_BYTES - 1}` } });
  const size = Number(answer.headers.get('content-range')?.split('/')[1]);
  if (!answer.ok && size !== 0) throw new Error(answer.statusText);
  const ending = size > TEXT_PREVIEW_BYTES ? '\n\n… Download the file to see the rest.' : '';
  view.textContent = size === 0 ? 'This file is empty.' : (await answer.text()) + ending;
}

useLocalTimes(document);
useLocalZone();
enableDeleting();
document.querySelectorAll<HTMLElement>('[data-upload]').forEach(enableUploads);
document.querySelectorAll<HTMLButtonElement>('[data-copy]').forEach(enableCopying);
for (const view of document.querySelectorAll<HTMLElement>('[data-text]')) {
  showText(view).catch(() => (view.textContent = 'The preview could not be loaded. Try downloading the file.'));
}
document.addEventListener('submit', (event) => {
  const question = (event.target as HTMLFormElement).dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});
