// A record's labels as lines of key=value. A key or a value that would not survive that is written as a JSON string.

const jsonString = String.raw`"(?:\\.|[^"\\])*"`;
const linePattern = new RegExp(String.raw`^(${jsonString}|[^=]*?)\s*=\s*(.*)$`, 's');

/** @param {Record<string, string>} [labels] */
export function formatLabels(labels = {}) {
  const quoteIf = (/** @type {RegExp} */ pattern, /** @type {string} */ text) =>
    pattern.test(text) ? JSON.stringify(text) : text;
  return Object.entries(labels)
    .map(([key, value]) => `${quoteIf(/^["\s]|\s$|=/, key)}=${quoteIf(/^["\s]|\s$|[\r\n]/, value)}`)
    .join('\n');
}

/**
 * @param {string} text
 * @returns {Record<string, string>}
 */
export function parseLabels(text) {
  /** @type {Map<string, string>} */
  const labels = new Map();
  text.split(/\r?\n/).forEach((line, index) => {
    if (line.trim() === '') return;
    const place = `Line ${index + 1} of the labels`;
    const unquote = (/** @type {string} */ part) => {
      try {
        return part.startsWith('"') ? String(JSON.parse(part)) : part;
      } catch (error) {
        throw new Error(`${place} has a quote that does not begin a JSON string.`, { cause: error });
      }
    };
    const [key, value] = linePattern.exec(line.trim())?.slice(1).map(unquote) ?? [];
    if (!key) throw new Error(`${place} is not key=value.`);
    if (labels.has(key)) throw new Error(`${place} repeats the key "${key}".`);
    labels.set(key, value);
  });
  return Object.fromEntries(labels);
}
