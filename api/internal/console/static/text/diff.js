/**
 * `line` counts in the old text for "-", else in the new.
 * @typedef {{sign: ' ' | '+' | '-', text: string, line: number}} DiffLine
 */

// Beyond this, the changed middle is shown as removed and added whole.
const maxTableCells = 4_000_000;

/**
 * Compares two texts line by line, by their longest common subsequence.
 * @param {string} before
 * @param {string} after
 * @returns {DiffLine[]}
 */
export function diffLines(before, after) {
  const [old, next] = [before, after].map((text) => (text === '' ? [] : text.split('\n')));
  let head = 0;
  let tail = 0;
  const shorter = Math.min(old.length, next.length);
  while (head < shorter && old[head] === next[head]) head++;
  while (head + tail < shorter && old.at(-1 - tail) === next.at(-1 - tail)) tail++;
  const [oldEnd, nextEnd] = [old.length - tail, next.length - tail];
  const width = nextEnd - head + 1;
  const cells = (oldEnd - head + 1) * width;
  const common = new Uint32Array(cells <= maxTableCells ? cells : 0);
  /** @type {(i: number, j: number) => number} */
  const at = (i, j) => (i - head) * width + j - head;
  for (let i = oldEnd - 1; common.length > 0 && i >= head; i--) {
    for (let j = nextEnd - 1; j >= head; j--) {
      common[at(i, j)] =
        old[i] === next[j] ? common[at(i + 1, j + 1)] + 1 : Math.max(common[at(i + 1, j)], common[at(i, j + 1)]);
    }
  }
  /** @type {DiffLine[]} */
  const lines = [];
  for (let i = 0, j = 0; i < old.length || j < next.length;) {
    const [oldLeft, nextLeft] = [i >= head && i < oldEnd, j >= head && j < nextEnd];
    if (oldLeft === nextLeft && old[i] === next[j]) lines.push({ sign: ' ', text: old[i++], line: ++j });
    else if (oldLeft && (!nextLeft || (common[at(i + 1, j)] ?? 0) >= (common[at(i, j + 1)] ?? 0)))
      lines.push({ sign: '-', text: old[i], line: ++i });
    else lines.push({ sign: '+', text: next[j], line: ++j });
  }
  return lines;
}

/**
 * Groups the changed lines, each with some unchanged ones around it.
 * @param {DiffLine[]} lines
 * @param {number} [context]
 */
export function hunks(lines, context = 3) {
  /** @type {DiffLine[][]} */
  const groups = [];
  let last = -2;
  lines.forEach((line, index) => {
    if (lines.slice(Math.max(0, index - context), index + context + 1).every(({ sign }) => sign === ' ')) return;
    if (index > last + 1) groups.push([]);
    groups[groups.length - 1].push(line);
    last = index;
  });
  return groups;
}
