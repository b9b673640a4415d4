#!/bin/sh
# Writes an archive for each target, and SHA256SUMS. One commit and one version of Go
# give the same bytes anywhere.
# usage: dist.sh DIR OS/ARCH...
set -eu
mkdir -p "$1"
out=$(cd "$1" && pwd)
shift
cd "$(dirname "$0")/.."

for target in "${@:-}"; do
	if ! go tool dist list | grep -qxF "$target"; then
		echo "\"$target\" is not a target such as linux/arm64: see go tool dist list" >&2
		exit 2
	fi
done

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 130' HUP INT TERM
VERSION=$(scripts/version.sh)
# Without git, the first day that a zip file can hold.
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || echo 315532800)}
GOFLAGS="$(go env GOFLAGS) -trimpath -buildvcs=false"
export VERSION SOURCE_DATE_EPOCH GOFLAGS GO_LDFLAGS='-s -w' CGO_ENABLED=0 TZ=UTC

# Only this machine's programs can run here, to write completions and man pages.
scripts/stage.sh "$work/host"
cp -R README.md SECURITY.md docs "$work/host"
mkdir "$work/host/deploy"
[ ! -d deploy/prometheus ] || cp -R deploy/prometheus "$work/host/deploy"

archives=
for target; do
	os=${target%/*} arch=${target#*/} suffix=tar.gz
	name=orthant-$VERSION-$os-$arch
	echo "building $name" >&2
	cp -R "$work/host" "$work/$name"
	if [ "$target" != "$(go env GOHOSTOS)/$(go env GOHOSTARCH)" ]; then
		rm -r "${work:?}/$name/bin"
		GOOS=$os GOARCH=$arch scripts/build.sh "$work/$name/bin" ./cmd/ca ./cmd/peer
	fi
	GOOS=$os GOARCH=$arch scripts/notices.sh ./cmd/ca ./cmd/peer >"$work/$name/NOTICES.txt"
	if [ "$os" = windows ]; then
		suffix=zip
		mkdir "$work/$name/share/powershell"
		for program in ca peer; do
			"$work/host/bin/$program" completion powershell >"$work/$name/share/powershell/$program.ps1"
		done
	fi
	archives="$archives $name.$suffix"
done

# shellcheck disable=SC2086 # one word for each archive
GOOS='' GOARCH='' go run ./scripts/pack "$work" "$out" $archives
