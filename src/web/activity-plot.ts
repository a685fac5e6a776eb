import { DAY, toRfc3339, toUnix, unixNow } from '../kernel/time.js';
import type { ReportSummary } from '../sharing/report.js';
import { counted } from '../text/display.js';
import type { Content } from '../text/html.js';
import { barPlot } from './bar-plot.js';

const FEWEST_BARS = 14;
const MOST_BARS = 90;

const dayOf = (index: number): string => toRfc3339(index * DAY).slice(0, 10);

/** Downloads over time, up to `until` or today. A bar is one day, or several in a long period. */
export function activityPlot(activity: ReportSummary['activity'], until = new Date(unixNow() * 1000)): Content {
  const days = activity.map(({ day, downloads }) => ({ index: toUnix(day) / DAY, downloads }));
  const end = Math.max(Math.floor(Math.min(toUnix(until) - 1, unixNow()) / DAY), days.at(-1)?.index ?? 0);
  const length = Math.max(end - (days[0]?.index ?? end) + 1, FEWEST_BARS);
  const width = Math.ceil(length / MOST_BARS);
  const sums = Array.from({ length: Math.ceil(length / width) }, () => 0);
  const start = end + 1 - sums.length * width;
  for (const { index, downloads } of days) {
    const bar = Math.floor((index - start) / width);
    sums[bar] = (sums[bar] ?? 0) + downloads;
  }
  const most = Math.max(...sums);
  const bars = sums.map((value, bar) => ({
    value,
    title: `${width > 1 ? 'From ' : ''}${dayOf(start + bar * width)}: ${counted(value, 'download')}`,
  }));
  const caption = `Downloads ${width > 1 ? `in each ${width} days` : 'each day'}, in UTC. The highest bar is ${most.toLocaleString('en')}.`;
  return barPlot(caption, bars, [dayOf(start), dayOf(end)]);
}
