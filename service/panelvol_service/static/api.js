// Requests to the service. Addresses are relative, so the page also works behind a path prefix.

const TOKEN = "panelvol-token";
const PATIENCE_MS = 60_000;

export class ServiceError extends Error {
  /** `status` is 0 where there was no answer. */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);

export async function request(address, accept = "application/json") {
  const headers = { Accept: accept };
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem(TOKEN)}`;
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const response = await fetch(address, { headers, signal, cache: "no-store" }).catch(() => {
    throw new ServiceError("the service is not answering", 0);
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  const message = problem.detail ?? `the service answered with status ${response.status}`;
  throw new ServiceError(message, response.status);
}

export const getJson = async (address) => (await request(address)).json();

export function panelAddress(panel, route, parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined);
  return `v1/panels/${encodeURIComponent(panel)}/${route}?${new URLSearchParams(given)}`;
}

const latest = new Map();

/** A route's answer. The same object comes back until the question or `day.version` changes. */
export function ask(day, route, parameters = {}) {
  const address = panelAddress(day.info.panel, route, { t: day.t, ...parameters });
  const key = `${day.version} ${address}`;
  if (latest.get(route)?.key !== key) {
    const answer = getJson(address);
    latest.set(route, { key, answer });
    answer.catch(() => latest.delete(route));
  }
  return latest.get(route).answer;
}
