// Finds what a misspelt word was meant to be.

const maxLength = 100;

/**
 * How many letters must be added, dropped, changed or swapped to turn one text into another.
 * @param {string} from
 * @param {string} to
 */
export function editDistance(from, to) {
  const rows = [Array.from({ length: to.length + 1 }, (_, column) => column)];
  for (let i = 1; i <= from.length; i++) {
    const row = [i];
    for (let j = 1; j <= to.length; j++) {
      const changed = rows[i - 1][j - 1] + Number(from[i - 1] !== to[j - 1]);
      const isSwap = i > 1 && j > 1 && from[i - 1] === to[j - 2] && from[i - 2] === to[j - 1];
      row.push(Math.min(changed, rows[i - 1][j] + 1, row[j - 1] + 1, isSwap ? rows[i - 2][j - 2] + 1 : Infinity));
    }
    rows.push(row);
  }
  return rows[from.length][to.length];
}

/**
 * A word with each letter dropped, and with each pair of neighbours swapped.
 * @param {string} word
 */
export function respellings(word) {
  const letters = [...word];
  if (letters.length > maxLength) return [];
  const dropped = letters.map((_, at) => letters.toSpliced(at, 1));
  const swapped = letters.slice(1).map((letter, at) => letters.toSpliced(at, 2, letter, letters[at]));
  return [...new Set([...dropped, ...swapped].map((each) => each.join('')))].filter(Boolean);
}

/**
 * The candidates that are close to a word or hold it, closest first. Letter case does not count.
 * @param {string} word
 * @param {Map<string, string[]>} candidates each with the spellings that it goes by
 */
export function closest(word, candidates) {
  const wanted = word.toLowerCase();
  const tolerance = Math.min(3, Math.max(1, Math.floor(wanted.length / 3)));
  /** @param {string} spelling */
  const distanceTo = (spelling) => {
    const text = spelling.toLowerCase();
    const isComparable = text && text.length <= maxLength && Math.abs(text.length - wanted.length) <= tolerance;
    const distance = isComparable ? editDistance(wanted, text) : Infinity;
    if (distance <= tolerance) return distance;
    return text.includes(wanted) ? tolerance + 1 : Infinity;
  };
  return [...candidates]
    .map(([candidate, spellings]) => ({ candidate, distance: Math.min(...spellings.map(distanceTo)) }))
    .filter(({ distance }) => distance < Infinity)
    .sort((a, b) => a.distance - b.distance)
    .map(({ candidate }) => candidate);
}
