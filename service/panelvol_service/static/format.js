// Numbers and sentences as the page shows them.

const LOCALE = "en-US";
const ROUNDED = new Intl.NumberFormat(LOCALE, { maximumSignificantDigits: 2 });

export const count = (number) => number.toLocaleString(LOCALE);
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** JSON carries an infinite figure as null. */
export function percent(fraction, digits = 2) {
  if (fraction === null) return "∞";
  const value = 100 * fraction;
  const size = Math.abs(value);
  const extreme = size >= 1e5 || (size > 0 && size < 10 ** -digits / 2);
  return `${extreme ? value.toExponential(1) : value.toFixed(digits)}%`.replace(/^-/, "−");
}

/** A level such as 0.975, with no trailing zeros. */
export const level = (fraction) => `${Number((100 * fraction).toPrecision(6))}%`;

export function chance(probability) {
  return probability < 1e-8 ? "< 1 in 100 million" : `1 in ${ROUNDED.format(1 / probability)}`;
}

/** With as many decimals as its uncertainty deserves. */
export function estimate(value, sd) {
  return value.toFixed(Math.min(Math.max(1 - Math.floor(Math.log10(sd)), 0), 6));
}

/** Only a Latin letter is capitalised: λ and Λ are different things. */
export function sentence(text) {
  return text.replace(/^[a-z]/, (letter) => letter.toUpperCase()).replace(/\.?$/, ".");
}

export function quantile(values, share) {
  return Float64Array.from(values).sort()[Math.round(share * (values.length - 1))];
}
