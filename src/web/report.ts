import { z } from 'zod';
import { count } from '../config/fields.js';
import { distinctNames, type Resource } from '../delegation/resource.js';
import * as fields from '../http/fields.js';
import { hasRead, type Reading, type ReportRow } from '../sharing/report.js';
import type { Reports } from '../sharing/reports.js';
import { counted, listed } from '../text/display.js';
import { html, type Content } from '../text/html.js';
import { activityPlot } from './activity-plot.js';
import { fieldsOf, type Pages } from './page-routes.js';
import { archivedNote, empty, heading, more, when, who } from './parts.js';

const PEOPLE = 100;
const FILES = 25;

const TERMS = { accepted: 'Accepted', 'partly-accepted': 'Some accepted', 'not-accepted': 'Not accepted' };

const reportFields = z.object({ ...fields.reportFields, row: count(0).prefault(0), column: count(0).prefault(0) });

export interface ReportPageParts {
  reports: Reports;
}

export function addReportPage(pages: Pages, { reports }: ReportPageParts): void {
  pages.signedIn('get', '/_/report', async (visit) => {
    const { row, column, ...query } = fieldsOf(visit, reportFields);
    const report = await reports.open(visit.act.by, query);
    const { files, activity, unlisted, archivedUntil } = report.summary;
    const shown = files.slice(column, column + FILES);
    const idle = report.readers.filter((reader) => !hasRead(reader));
    const inOrder = [...report.readers.filter(hasRead), ...idle];
    const items = await report.rowsOf(inOrder.slice(row, row + PEOPLE), shown);
    const same = Object.fromEntries(
      Object.keys(fields.reportFields).map((name) => [name, visit.form.get(name) ?? undefined]),
    );
    const page = (row: number, column: number): string =>
      visit.url('/_/report', { ...same, row: String(row), column: String(column) });
    const [bound, accepted] = [
      report.readers.filter(({ terms }) => terms),
      report.readers.filter(({ terms }) => terms === 'accepted'),
    ];
    const figures = [
      [`${report.readers.length - idle.length} of ${report.readers.length}`, 'people have read something'],
      bound.length > 0 && [`${accepted.length} of ${bound.length}`, 'have accepted the terms'],
      [files.length.toLocaleString('en'), files.length === 1 ? 'file was read' : 'files were read'],
    ];

    const body = html`${heading(
        'Who has read what',
        html`<bdi>${report.title}</bdi>. It counts files that were opened, taken in a zip, or fetched by an S3 client,
          as far as you may see their records${(query.since ?? query.until) && ' and within the chosen period'}.`,
        html`<a class="button" href="${visit.url('/_/api/v1/report/export', same)}">Export CSV</a>`,
      )}
      ${archivedNote(archivedUntil)}
      <ul class="plain figures">
        ${figures.map((figure) => figure && html`<li class="card"><strong>${figure[0]}</strong> ${figure[1]}</li>`)}
      </ul>
      ${activity.length > 0 && activityPlot(activity, query.until)}
      ${
        idle.length > 0 &&
        html`<details class="card" id="idle">
          <summary>${counted(idle.length, 'person has', 'people have')} read nothing</summary>
          <p>${idle.map(({ address }) => address).join(', ')}</p>
        </details>`
      }
      ${unlisted.length > 0 && html`<p class="notice">Links also go to ${listed(unlisted.map((to) => who(to)))}. Those people show here only once they read something.</p>`}
      ${items.length > 0 ? matrix(items, shown, distinctNames(files), bound.length > 0) : empty('Nobody yet', 'People show here once they have a link, or read something.')}
      ${
        files.length > FILES &&
        html`<p class="more">
          ${column > 0 && html`<a class="button" href="${page(row, Math.max(column - FILES, 0))}">Earlier files</a>`}
          Files ${column + 1} to ${column + shown.length} of ${files.length}
          ${column + FILES < files.length && html`<a class="button" href="${page(row, column + FILES)}">Further files</a>`}
        </p>`
      }
      ${more(row + PEOPLE < inOrder.length && page(row + PEOPLE, column), 'Further people')}`;
    return { title: 'Who has read what', section: query.list ? '/_/lists' : '/_/sent', body };
  });
}

function span({ first, last }: Pick<Reading, 'first' | 'last'>): Content {
  return html`${when(first)}${last.slice(0, 16) !== first.slice(0, 16) && html`<small>last ${when(last)}</small>`}`;
}

function matrix(rows: ReportRow[], files: Resource[], nameOf: (file: Resource) => string, hasTerms: boolean): Content {
  const cell = ({ readings }: ReportRow, { bucket, key }: Resource): Content => {
    const reading = readings.find((each) => each.bucket === bucket && each.key === key);
    return reading ? html`<td class="read">${span(reading)}</td>` : html`<td><span class="unseen">Not read</span></td>`;
  };
  const line = (row: ReportRow): Content => {
    const { address, terms, acceptedAt, first, last } = row;
    return html`<tr>
      <th scope="row">${address}</th>
      ${hasTerms && html`<td>${terms && html`<span class="badge ${terms === 'accepted' && 'good'}">${TERMS[terms]}</span>`}<small>${when(acceptedAt)}</small></td>`}
      <td>${first && last ? span({ first, last }) : html`<span class="badge">Has read nothing</span>`}</td>
      ${files.map((file) => cell(row, file))}
    </tr>`;
  };
  return html`<div
    class="card flush matrix"
    tabindex="0"
    role="group"
    aria-label="People and files, with the first and last reading"
  >
    <table>
      <thead>
        <tr>
          <th scope="col">Person</th>
          ${hasTerms && html`<th scope="col">Terms</th>`}
          <th scope="col">Any file</th>
          ${files.map((file) => html`<th scope="col" title="${file.bucket}/${file.key}"><bdi>${nameOf(file)}</bdi></th>`)}
        </tr>
      </thead>
      <tbody>
        ${rows.map(line)}
      </tbody>
    </table>
  </div>`;
}
