import { html, type Content } from '../text/html.js';

const HEIGHT = 100;

export interface Bar {
  value: number;
  /** Shown on hovering. */
  title: string;
}

/** `ends` are the labels of the first bar and the last. */
export function barPlot(caption: string, bars: readonly Bar[], ends: [string, string]): Content {
  const most = Math.max(...bars.map(({ value }) => value));
  const rects = bars.map(({ value, title }, index) => {
    const height = Math.max((value / most) * HEIGHT, 2);
    return (
      value > 0 &&
      html`<rect x="${index + 0.1}" y="${HEIGHT - height}" width="0.8" height="${height}"
        ><title>${title}</title></rect
      >`
    );
  });
  return html`<figure class="card plot">
    <figcaption class="hint">${caption}</figcaption>
    <svg role="img" aria-label="${caption}" viewBox="0 0 ${bars.length} ${HEIGHT}" preserveAspectRatio="none">
      ${rects}
    </svg>
    <p class="hint"><span>${ends[0]}</span><span>${ends[1]}</span></p>
  </figure>`;
}
