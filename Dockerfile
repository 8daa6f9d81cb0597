# Untested: this image has not been built. See docs/install.md.
FROM rust:1-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo install --locked --path . --root /out

FROM debian:bookworm-slim
# SIPp and curl are for `muster conformance`, and the CA certificates for `sslrootcert=system`.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl sip-tester \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --create-home --home-dir /var/lib/muster muster
COPY --from=build /out/bin/muster /usr/local/bin/
USER muster
WORKDIR /var/lib/muster
VOLUME /var/lib/muster
EXPOSE 5060/udp 5060/tcp 5061/tcp 8080/tcp 8090/tcp
ENTRYPOINT ["muster"]
CMD ["serve"]
