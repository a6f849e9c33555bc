#!/bin/sh
# Builds both programs, static and stripped, for GOOS and GOARCH.
# Usage, from the root of the repository: build.sh DIRECTORY [VERSION]
set -eu
CGO_ENABLED=0 go build -trimpath -o "$1/" \
	-ldflags "-s -w -X github.com/processord/processord/internal/cli.version=${2:-}" \
	./cmd/processord ./cmd/processorctl
