/**
 * Reads a caveat's context.
 * An integer too large for a JavaScript number goes in the form that the server reads exactly.
 * @param {string} [text]
 * @returns {object | undefined}
 */
export function parseContext(text) {
  if (!text) return undefined;
  let context;
  try {
    JSON.parse(text);
    context = JSON.parse(
      text.replace(/"(?:\\.|[^"\\])*"|-?\d[\d.eE+-]*/g, (token) =>
        /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `{"$integer":"${token}"}` : token,
      ),
    );
  } catch (error) {
    throw new Error(`The context is not JSON: ${/** @type {Error} */ (error).message}`, { cause: error });
  }
  if (context === null || typeof context !== 'object' || Array.isArray(context))
    throw new Error('The context must be a JSON object, such as {"hour": 9}.');
  return context;
}
