// The specification is behind the token too, so ask for it before the page is built.
const needsToken = (await fetch("openapi.json")).status === 401;
const token = needsToken ? prompt("This service needs a token.") : null;
// Behind a proxy, the service may lie under a prefix of which it knows nothing.
const root = new URL(".", location).href.slice(0, -1);

SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#swagger-ui",
  validatorUrl: null,
  requestInterceptor(request) {
    const isOurs = new URL(request.url, location).origin === location.origin;
    if (token && isOurs) request.headers.Authorization = `Bearer ${token}`;
    return request;
  },
  responseInterceptor(response) {
    if (response.ok && response.url === `${root}/openapi.json`) {
      response.text = response.data = JSON.stringify({ ...response.body, servers: [{ url: root }] });
    }
    return response;
  },
});
