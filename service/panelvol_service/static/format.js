// Numbers and sentences as the page shows them.

// Of every interval on the page.
export const LEVEL = 0.95;
const LOCALE = "en-US";
const ROUNDED = new Intl.NumberFormat(LOCALE, { maximumSignificantDigits: 2 });

export const count = (number) => number.toLocaleString(LOCALE);
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const span = (days) => (days === 1 ? "day" : `${days} days`);

const withMinus = (text) => text.replace(/^-/, "−");

function fixed(value, digits) {
  const style = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return withMinus(value.toLocaleString(LOCALE, { ...style, signDisplay: "negative" }));
}

/** JSON carries an infinite figure as null. */
export function percent(fraction, digits = 2) {
  if (fraction === null) return "∞";
  const value = 100 * fraction;
  const size = Math.abs(value);
  const extreme = size >= 1e6 || (size > 0 && size < 10 ** -digits / 2);
  if (extreme) return withMinus(`${value.toExponential(1)}%`);
  return `${fixed(value, size < 1000 ? digits : 0)}%`;
}

export const signed = (fraction, digits) =>
  `${fraction > 0 ? "+" : ""}${percent(fraction, digits)}`;

/** With as many decimals as a book of this gross value needs. It has no currency. */
export function money(value, gross) {
  return fixed(value, gross >= 1e5 ? 0 : gross >= 100 ? 2 : 4);
}

export const ratio = (value) => (value === null ? "" : fixed(value, 2));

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
export const capitalised = (text) => text.replace(/^[a-z]/, (letter) => letter.toUpperCase());

/** Between two values it interpolates, so an even number of them has its true median. */
export function quantile(values, share) {
  const [sorted, at] = [Float64Array.from(values).sort(), share * (values.length - 1)];
  const [low, high] = [sorted[Math.floor(at)], sorted[Math.ceil(at)]];
  return low === high ? low : low + (high - low) * (at % 1);
}
