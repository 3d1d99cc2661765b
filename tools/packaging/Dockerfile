# From the top of the tree: docker build --file tools/packaging/Dockerfile --tag gtpgw .
ARG BASE=debian:12-slim

FROM $BASE AS build
WORKDIR /src
COPY tools/setup tools/packages.txt tools/
COPY tools/lib/common.sh tools/lib/
RUN tools/setup build package
COPY . .
RUN tools/package

FROM $BASE
COPY --from=build /src/build/packages/gtpgw_*.deb /tmp/
RUN apt-get update && apt-get install --yes --no-install-recommends /tmp/gtpgw_*.deb && \
    rm -rf /tmp/*.deb /var/lib/apt/lists/*
HEALTHCHECK CMD ["gtpctl", "status"]
ENTRYPOINT ["gtpctl"]
CMD ["daemon"]
