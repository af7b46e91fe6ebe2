/**
 * Writes RFC 4180 CSV. A cell that a spreadsheet would run as a formula gets a leading quote.
 * @param {string[][]} rows
 */
export function toCSV(rows) {
  /** @param {string} text */
  const cell = (text) => {
    const inert = /^(\s*[=+\-@]|[\t\r\n])/.test(text) ? `'${text}` : text;
    return /[",\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
  };
  return rows.map((row) => `${row.map(cell).join(',')}\r\n`).join('');
}
