FROM python:3.11-slim-bookworm AS build

WORKDIR /source
COPY . .
# Libraries' tests and Ray's other products are dropped. The last step compiles the kernels, so
# that a container on the same kind of CPU starts at once.
RUN python -m venv /opt/panelvol \
    && /opt/panelvol/bin/pip install --no-cache-dir --constraint constraints.txt ".[cluster]" \
    && /opt/panelvol/bin/pip uninstall --yes pip \
    && site=/opt/panelvol/lib/python3.11/site-packages \
    && find "$site/numba" "$site/pandas" "$site/pyarrow" "$site/scipy" -name tests -prune -exec rm -r {} + \
    && rm -r "$site/pyarrow/include" "$site/ray/jars" "$site/ray/rllib" \
    && /opt/panelvol/bin/python -Pc "from panelvol.engine import warming; warming.warm_answers(); warming.warm_risk()"

FROM python:3.11-slim-bookworm

# KubeRay may start Ray from a login shell, which resets PATH.
RUN useradd --uid 10001 --create-home panelvol \
    && install -d -o panelvol -m 0700 /data \
    && ln -s /opt/panelvol/bin/ray /usr/local/bin/ray
COPY --from=build /opt/panelvol /opt/panelvol

USER 10001
WORKDIR /home/panelvol
ENV PATH=/opt/panelvol/bin:$PATH \
    PANELVOL_HOST=0.0.0.0 \
    PANELVOL_PORT=8000 \
    PANELVOL_DATA_DIR=/data
# With gRPC's fork handlers on, a Ray head now and then fails to take a ray:// connection.
ENV GRPC_ENABLE_FORK_SUPPORT=0
VOLUME /data
EXPOSE 8000

# Not /readyz: routers drop an unhealthy container, and reads still work while actors recover.
HEALTHCHECK --interval=15s --timeout=10s --start-period=120s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['PANELVOL_PORT'])); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]

# Refuses to start without PANELVOL_TOKEN, or PANELVOL_NO_AUTH=true.
CMD ["panelvol", "serve"]
