import type { Account } from './provider.js';

export const ACCOUNTS = {
  acme: [
    { email: 'alice@acme.example', groups: ['finance'], note: 'Owns the sample files, and is the admin' },
    { email: 'carol@acme.example', note: 'Gets what Bob passes on' },
  ],
  partner: [
    { email: 'bob@partner.example', groups: ['audit'], note: 'Gets links from Alice' },
    { email: 'mallory@partner.example', note: 'Has the URLs, and nothing else' },
  ],
} satisfies Record<string, Account[]>;

/** A one-page PDF. Its cross-reference table lists the offset of each object. */
export function samplePdf(title: string): string {
  const drawing = `BT /F 24 Tf 72 760 Td (${title}) Tj /F 12 Tf 0 -30 Td (A sample file from the Legate demo.) Tj ET`;
  const objects = [
    '<</Type/Catalog/Pages 2 0 R>>',
    '<</Type/Pages/Kids[3 0 R]/Count 1>>',
    '<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Contents 4 0 R/Resources<</Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>>>',
    `<</Length ${drawing.length}>>\nstream\n${drawing}\nendstream`,
  ];
  let [text, table] = ['%PDF-1.4\n', 'xref\n0 5\n0000000000 65535 f \n'];
  for (const [index, object] of objects.entries()) {
    table += `${String(text.length).padStart(10, '0')} 00000 n \n`;
    text += `${index + 1} 0 obj\n${object}\nendobj\n`;
  }
  return `${text}${table}trailer\n<</Size 5/Root 1 0 R>>\nstartxref\n${text.length}\n%%EOF\n`;
}

const bars = [90, 130, 115, 170].map(
  (height, index) => `<rect x="${40 + index * 90}" y="${200 - height}" width="60" height="${height}" fill="#1c6350"/>`,
);

export const FILES: Record<string, string> = {
  'q3.pdf': samplePdf('Third quarter'),
  'finance/ledger.csv': 'month,income,costs\nJuly,1200,900\nAugust,1350,940\nSeptember,1500,1010\n',
  'finance/notes.txt': 'These are sample files. Share one, pass it on, and revoke it.\n',
  'finance/chart.svg': `<svg xmlns="http://www.w3.org/2000/svg" width="410" height="220"><rect width="410" height="220" fill="#fff"/>${bars.join('')}</svg>`,
  'finance/statements/august.pdf': samplePdf('Statement for August'),
  'finance/statements/september.pdf': samplePdf('Statement for September'),
};
