# From the root of the repository:
#   docker build -f deploy/Dockerfile --build-arg VERSION=v1.2.3 -t processord .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION
RUN GOOS=$TARGETOS GOARCH=$TARGETARCH sh deploy/build.sh /out "$VERSION"

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/ /usr/local/bin/
USER 65532:65532
# On these addresses a node starts only with PROCESSORD_AUTH_TOKEN, a client CA or PROCESSORD_INSECURE.
ENV PROCESSORD_GRPC_ADDR=0.0.0.0:7400
ENV PROCESSORD_HTTP_ADDR=0.0.0.0:7401
EXPOSE 7400 7401
ENTRYPOINT ["/usr/local/bin/processord"]
CMD ["run", "-c", "/etc/processord/processord.yaml"]
