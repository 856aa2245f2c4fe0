FROM python:3.13-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md app.yml ./
COPY bot bot
COPY checks checks
RUN python -m venv --without-pip /opt/migration-review \
 && python -m pip --python /opt/migration-review install --no-cache-dir --constraint constraints.txt .

FROM python:3.13-slim
COPY --from=build /opt/migration-review /opt/migration-review
RUN useradd --uid 10001 --no-create-home --home-dir /data bot && install -d -o bot -g bot -m 700 /data
USER 10001
WORKDIR /data
ENV PATH=/opt/migration-review/bin:$PATH HOST=0.0.0.0 PORT=3000 DATA_DIR=/data
VOLUME /data
EXPOSE 3000
HEALTHCHECK --interval=30s --timeout=15s --start-period=30s CMD ["python", "-c", "import http.client as h, os, sys; \
c = h.HTTPConnection('127.0.0.1', int(os.environ['PORT']), timeout=12); \
c.request('GET', '/healthz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["migration-review"]
CMD ["serve"]
