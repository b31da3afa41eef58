// Matching what is typed in a filter with a row's text as the screen shows it.

/** Words in quotes, or the name of a series, or one word. */
const TERM = /"([^"]+)"|((?:\S+ )?\d{4}-\d\d-\d\d [\d.]+(?: european)? (?:call|put))|(\S+)/gi;

/** @param {string} text */
const withoutThousands = (text) => text.replace(/(?<=\d),(?=\d{3})/g, "");

/** A term may be the start of a word or of a time, but a number must be whole: 50 finds neither 150 nor 0.50.
 * @param {string} term */
function patternFor(term) {
  const start = /^\w/.test(term) ? String.raw`(?<!\w|\d[.:])` : "";
  const zeros = /\.\d+$/.test(term) ? "0*" : "";
  const end = /\d$/.test(term) && !term.includes(":") ? String.raw`${zeros}(?![.:]?\d)` : "";
  return new RegExp(start + term.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&") + end, "i");
}

/** A row must have every term. @param {string} typed @returns {(text: () => string) => boolean} */
export function matcher(typed) {
  const terms = withoutThousands(typed).replace(/\s+/g, " ").matchAll(TERM);
  const patterns = [...terms].map(([, quoted, series, word]) => patternFor(quoted ?? series ?? word));
  if (patterns.length === 0) return () => true;
  return (text) => {
    const shown = withoutThousands(text());
    return patterns.every((pattern) => pattern.test(shown));
  };
}
