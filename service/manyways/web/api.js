// The public HTTP interface. Paths are relative, so the page also works under a proxy's prefix.

/** A failure, with a message that is fit to show. */
export class Problem extends Error {
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

export const networkPath = (network) => `networks/${encodeURIComponent(network.name)}`;

export function address(path, parameters) {
  const url = new URL(`v1/${path}`, document.baseURI);
  url.search = new URLSearchParams(parameters);
  return url;
}

/** Send a request, and return the response unless it is an error. */
export async function send(path, { parameters, body, headers, ...options } = {}) {
  if (body instanceof Blob) {
    options = { method: "POST", body, ...options };
    headers = { "Content-Type": "application/gpx+xml", ...headers };
  } else if (body) {
    options = { method: "POST", body: JSON.stringify(body), ...options };
    headers = { "Content-Type": "application/json", ...headers };
  }
  let response;
  try {
    response = await fetch(address(path, parameters), { headers, cache: "no-store", ...options });
  } catch (error) {
    if (error.name === "AbortError") throw error;
    throw new Problem("The service does not answer. Check that it is running, and try again.");
  }
  if (response.status < 400) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw new Problem(
    detail ?? `The service answered ${response.status}. Try again.`,
    response.status,
  );
}

export const ask = async (path, options) => (await send(path, options)).json();

/** Make a function that gives a new abort signal, and aborts the one that it gave before. */
export function superseding() {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}

export function asCurl({ path, body }) {
  const quoted = (text) => `'${String(text).replaceAll("'", "'\\''")}'`;
  const type = "-H 'Content-Type: application/json'";
  return `curl ${quoted(address(path))} ${type} -d ${quoted(JSON.stringify(body))}`;
}
