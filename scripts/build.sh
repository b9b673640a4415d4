#!/bin/sh
# Builds the programs for GOOS and GOARCH, with their version in them.
# usage: build.sh DIR PACKAGE...
set -eu
cd "$(dirname "$0")/.."

out=$1
shift
CGO_ENABLED=0 go build -ldflags "-X example.com/orthant/internal/cli.release=$(scripts/version.sh) ${GO_LDFLAGS:-}" -o "$out/" "$@"
