const FORMAT = new Intl.DateTimeFormat(undefined, {
  year: 'numeric',
  month: 'short',
  day: 'numeric',
  hour: '2-digit',
  minute: '2-digit',
  timeZoneName: 'short',
});

export function useLocalTimes(root: ParentNode): void {
  for (const time of root.querySelectorAll('time')) time.textContent = FORMAT.format(new Date(time.dateTime));
}

/** A last day means that day where the reader is. */
export function useLocalZone(): void {
  const zone = FORMAT.resolvedOptions().timeZone;
  for (const input of document.querySelectorAll<HTMLInputElement>('input[name=zone]')) input.value = zone;
  for (const label of document.querySelectorAll('[data-zone]')) label.textContent = zone.replaceAll('_', ' ');
  const dayOf = (time: number): string => new Date(time).toLocaleDateString('sv-SE');
  for (const input of document.querySelectorAll<HTMLInputElement>('[data-suggested]')) {
    if (input.dataset.suggested) input.value = dayOf(Number(input.dataset.suggested) * 1000);
  }
}
