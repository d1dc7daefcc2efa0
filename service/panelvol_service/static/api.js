// Requests to the service. Addresses are relative, so the page also works behind a path prefix.

export const TOKEN = "panelvol-token";
const JSON_TYPE = "application/json";
// Long enough for a slow machine to compile the risk model.
const PATIENCE_MS = 180_000;
// Until the panel changes, asking again would get the same refusal.
const FINAL = [404, 413, 422, 424];
let unanswered = 0;

export class ServiceError extends Error {
  /** `status` is 0 where there was no answer. `problem` is the service's own document. */
  constructor(message, status, problem = {}) {
    super(message);
    Object.assign(this, { status, problem });
  }
}

const tally = (change) => document.body.classList.toggle("asking", (unanswered += change) > 0);

/** A `body` is posted. An answer that is not JSON comes as a blob. */
export async function request(address, { body, type = JSON_TYPE, accept = JSON_TYPE, drop } = {}) {
  const headers = { Accept: accept, "Content-Type": type };
  if (sessionStorage[TOKEN]) headers.Authorization = `Bearer ${sessionStorage[TOKEN]}`;
  const signal = AbortSignal.any([AbortSignal.timeout(PATIENCE_MS), drop].filter(Boolean));
  const options = { method: body ? "POST" : "GET", body, headers, signal, cache: "no-store" };
  let response;
  tally(1);
  try {
    response = await fetch(address, options);
    if (response.ok) return await (accept === JSON_TYPE ? response.json() : response.blob());
  } catch {
    throw new ServiceError("the service is not answering", 0);
  } finally {
    tally(-1);
  }
  const problem = await response.json().catch(() => ({}));
  const message = problem.detail ?? `the service answered with status ${response.status}`;
  throw new ServiceError(message, response.status, problem);
}

/** A list repeats its parameter. */
export function withQuery(path, parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) =>
    [value ?? []].flat().map((each) => [name, each]),
  );
  return `${path}?${new URLSearchParams(pairs)}`;
}

export function panelAddress(panel, route, parameters) {
  return withQuery(`v1/panels/${encodeURIComponent(panel)}/${route}`, parameters);
}

let kept;

/** Answers are kept for as long as these facts hold. Then those still to come are given up. */
export function answersWhile(...facts) {
  const key = JSON.stringify(facts);
  if (key === kept?.key) return kept;
  kept?.controller.abort();
  return (kept = { key, controller: new AbortController(), known: new Map() });
}

/** A route's answer for the day of `now`. The same question gives the same object. */
export function ask({ panel, date, answers: { known, controller } }, route, parameters, body) {
  const address = panelAddress(panel, route, { date, ...parameters });
  const key = `${address} ${body}`;
  if (!known.has(key)) {
    known.set(key, request(address, { body, drop: controller.signal }));
    known.get(key).catch(({ status }) => FINAL.includes(status) || known.delete(key));
  }
  return known.get(key);
}
