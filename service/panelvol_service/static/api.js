// Requests to the service. Addresses are relative, so the page also works behind a path prefix.

const TOKEN = "panelvol-token";
const JSON_TYPE = "application/json";
// Long enough for a slow machine to compile the risk model.
const PATIENCE_MS = 180_000;
// Asking again would get the same refusal.
const FINAL = [404, 413, 422];

export class ServiceError extends Error {
  /** `status` is 0 where there was no answer. `problem` is the service's own document. */
  constructor(message, status, problem = {}) {
    super(message);
    Object.assign(this, { status, problem });
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);

async function request(address, { headers = {}, ...options } = {}) {
  headers.Accept ??= JSON_TYPE;
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem(TOKEN)}`;
  const settings = { headers, signal: AbortSignal.timeout(PATIENCE_MS), cache: "no-store" };
  const response = await fetch(address, { ...settings, ...options }).catch(() => {
    throw new ServiceError("the service is not answering", 0);
  });
  if (response.ok) return headers.Accept === JSON_TYPE ? response.json() : response.blob();
  const problem = await response.json().catch(() => ({}));
  const message = problem.detail ?? `the service answered with status ${response.status}`;
  throw new ServiceError(message, response.status, problem);
}

export const getJson = (address) => request(address);

/** An answer that is not JSON comes as a blob. */
export function post(address, body, type = JSON_TYPE, accept = JSON_TYPE) {
  const headers = { "Content-Type": type, Accept: accept };
  return request(address, { method: "POST", body, headers });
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

const latest = new Map();

/**
 * A route's answer. The same object comes back until the question or `day.version` changes.
 * A question with a `body` of JSON is posted.
 */
export function ask(day, route, parameters = {}, body = "") {
  const address = panelAddress(day.info.panel, route, { t: day.t, ...parameters });
  const key = `${day.version} ${address} ${body}`;
  if (latest.get(route)?.key !== key) {
    const answer = body ? post(address, body) : getJson(address);
    latest.set(route, { key, answer });
    answer.catch(({ status }) => FINAL.includes(status) || latest.delete(route));
  }
  return latest.get(route).answer;
}
