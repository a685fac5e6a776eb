import { useLocalTimes } from './local-time.js';

const AT_ONCE = 3;

function problemIn(text: string): string {
  try {
    return (JSON.parse(text) as { detail: string }).detail;
  } catch {
    return 'The server did not take it. Try again.';
  }
}

async function refreshContents(): Promise<void> {
  const answer = await fetch(location.href, { headers: { accept: 'text/html' } });
  const fresh = new DOMParser().parseFromString(await answer.text(), 'text/html').getElementById('contents');
  if (!fresh) return;
  useLocalTimes(fresh);
  document.getElementById('contents')?.replaceWith(fresh);
}

/** `fetch` cannot report the progress of an upload. Resolves with a problem, if there was one. */
function put(url: string, file: File, bar: HTMLProgressElement): Promise<string | undefined> {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open('PUT', url);
    request.upload.onprogress = ({ loaded, total }) => (bar.value = total ? loaded / total : 1);
    request.onload = () => resolve(request.status < 300 ? undefined : problemIn(request.responseText));
    request.onerror = () => resolve('The connection broke, and nothing was kept. Try again.');
    request.send(file);
  });
}

/** A dropped folder keeps its structure. */
async function* filesIn(entry: FileSystemEntry): AsyncGenerator<[path: string, file: File]> {
  if (entry.isFile) {
    yield [
      entry.fullPath.slice(1),
      await new Promise<File>((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject)),
    ];
    return;
  }
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  for (;;) {
    const batch = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    if (batch.length === 0) return;
    for (const inner of batch) yield* filesIn(inner);
  }
}

export function enableUploads(zone: HTMLElement): void {
  const queue: (() => Promise<void>)[] = [];
  let running = 0;

  async function work(): Promise<void> {
    running++;
    for (let job = queue.shift(); job; job = queue.shift()) await job();
    if (--running === 0 && zone.dataset.refresh) await refreshContents();
  }

  function add(path: string, file: File): void {
    const [row, name, bar, note] = [
      document.createElement('li'),
      document.createElement('bdi'),
      document.createElement('progress'),
      document.createElement('span'),
    ];
    name.textContent = path;
    bar.value = 0;
    bar.setAttribute('aria-label', `Upload of ${path}`);
    row.append(name, bar, note);
    zone.querySelector('ul')?.append(row);
    queue.push(async () => {
      const url = (zone.dataset.upload ?? '') + path.split('/').map(encodeURIComponent).join('/');
      const problem = file.size > Number(zone.dataset.most) ? 'This file is too large.' : await put(url, file, bar);
      bar.value = problem ? 0 : 1;
      note.textContent = problem ?? 'Uploaded';
      note.className = problem ? 'mistake' : 'hint';
    });
    if (running < AT_ONCE) void work();
  }

  async function addDropped(items: DataTransferItemList): Promise<void> {
    // The list is emptied once the event has been handled.
    for (const [entry, file] of [...items].map((item) => [item.webkitGetAsEntry(), item.getAsFile()] as const)) {
      if (entry) for await (const found of filesIn(entry)) add(...found);
      else if (file) add(file.name, file);
    }
  }

  const input = zone.querySelector('input');
  input?.addEventListener('change', () => {
    for (const file of input.files ?? []) add(file.name, file);
    input.value = '';
  });
  document.addEventListener('dragover', (event) => {
    event.preventDefault();
    zone.classList.add('over');
  });
  document.addEventListener('dragleave', () => zone.classList.remove('over'));
  document.addEventListener('drop', (event) => {
    event.preventDefault();
    zone.classList.remove('over');
    if (event.dataTransfer) void addDropped(event.dataTransfer.items);
  });
  window.addEventListener('beforeunload', (event) => running > 0 && event.preventDefault());
}

export function enableDeleting(): void {
  document.addEventListener('click', ({ target }) => {
    const { delete: url, name = '' } = (target as HTMLElement).dataset;
    if (!url || !confirm(`Delete ${name}? This cannot be undone.`)) return;
    fetch(url, { method: 'DELETE' })
      .then(async (answer) => (answer.ok ? refreshContents() : alert(problemIn(await answer.text()))))
      .catch(() => alert('The connection broke. Try again.'));
  });
}
