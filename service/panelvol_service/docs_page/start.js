// The specification is behind the token too, so ask for it before the page is built.
const needsToken = (await fetch("openapi.json")).status === 401;
const token = needsToken ? prompt("This service needs its token.") : null;

SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#swagger-ui",
  validatorUrl: null,
  requestInterceptor(request) {
    const isOurs = new URL(request.url, location).origin === location.origin;
    if (token && isOurs) request.headers.Authorization = `Bearer ${token}`;
    return request;
  },
});
