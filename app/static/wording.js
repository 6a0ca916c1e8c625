// The service's sentences in the page's words. They name a request's fields, and the page has labels.

// A user's own text, which is quoted or mapped; or else a name, such as `market.dividends[0].date` or that in "set smile to".
const TOKEN = /(?<!\w)(?:'.*?'|".*?")(?!\w)|\S+=\S+|(?<![\w.])[a-z]\w*(?:\[\d+\])?(?:[._][a-z]\w*(?:\[\d+\])?)+|(?<=\b[Ss]et )[a-z]+(?= to )/g;
const IS_OWN = /^['"]|=|\.(json|csv|xlsx)$/;
// What only a program can give, beside a name that no field has: a flag, a route, a setting, JSON, or an argument that the page lacks.
const FOR_PROGRAMS = /(^|\s)(--|\/)[a-z]|JUMPMESH_|\b(library|outputs|grid|braces|brackets|more time|list holidays|imply the forwards)\b/;
// Problems whose remedy is the same whatever the service offers to a program.
const BUSY = { overloaded: "Try again shortly.", unavailable: "Try again shortly." };

/** The field that a path is of, or lies within, or whose own path ends in it. */
function fieldAt(fields, path = "") {
  const name = path.split("[")[0];
  const find = (test) => fields.find((field) => [field.name, field.alias].some((own) => own && test(own)));
  return find((own) => own === name) ?? find((own) => own.endsWith(`.${name}`));
}

const staysAsItIs = (fields, token) => IS_OWN.test(token) || fields.some(({ choices }) => choices?.includes(token));
/** `option.barrier.lower` is "barrier lower", and `positions[2]` is "positions 3". */
const inWords = (path) => path.replace(/^(option|note|market|scenarios|greeks)\./, "").replace(/\[(\d+)\]/g, (_, k) => ` ${Number(k) + 1}`).replace(/[._]/g, " ");
const nameOf = (fields, path) => (fieldAt(fields, path) ? `“${fieldAt(fields, path).label}”` : inWords(path));
const labelled = (fields, text) => text.replace(TOKEN, (token) => (staysAsItIs(fields, token) ? token : nameOf(fields, token)));

function canBeDone(fields, text) {
  const isAtHand = (token) => staysAsItIs(fields, token) || fieldAt(fields, token);
  return !FOR_PROGRAMS.test(text.replace(TOKEN, "")) && (text.match(TOKEN) ?? []).every(isAtHand);
}

/** Those of a remedy's sentences and alternatives that can be followed with these fields. */
function reachable(fields, remedy) {
  const sentences = remedy.split(/(?<=\.) (?=[A-Z])/).flatMap((sentence) => {
    if (canBeDone(fields, sentence)) return [sentence];
    const [first, ...others] = sentence.replace(/\.$/, "").split(/[,;]? or |; /);
    return canBeDone(fields, first) ? [`${[first, ...others.filter((each) => canBeDone(fields, each))].join(", or ")}.`] : [];
  });
  return labelled(fields, sentences.join(" "));
}

/** A fault's cause and remedy, for a form with these `fields`. `ifLate` is its remedy for a missed deadline. */
export function told(fields, { cause, remedy, kind, isWorded }, ifLate) {
  if (isWorded) return `${cause} ${remedy}`.trim();
  return `${labelled(fields, cause)} ${{ ...BUSY, deadline: ifLate }[kind] ?? reachable(fields, remedy)}`.trim();
}

/** The same where it is not shown at its field, and so must name it. */
export function named(fields, fault, ifLate) {
  const name = fault.field && (fault.isWorded ? fault.field : nameOf(fields, fault.field));
  return `${name ? `${name}: ` : ""}${told(fields, fault, ifLate)}`;
}

/** A warning says what was found in its first sentence, and any remedy after it. */
export function warned(fields, warning) {
  const [cause, ...remedy] = String(warning).split(/(?<=\.) (?=[A-Z])/);
  return told(fields, { cause, remedy: remedy.join(" ") });
}
