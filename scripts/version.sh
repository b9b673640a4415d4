#!/bin/sh
# Prints the name of this build: VERSION if that is set, or else what git calls the checkout.
set -eu
cd "$(dirname "$0")/.."

version=${VERSION:-}
# Without a .git of its own, git would describe whatever repository lies around the sources.
if [ -z "$version" ] && [ -e .git ]; then
	version=$(git describe --tags --always --dirty --abbrev=12 2>/dev/null | tr / -)
fi
case $version in
*[!A-Za-z0-9._+-]*)
	echo "a version holds only letters, digits and . _ + -, unlike \"$version\"" >&2
	exit 2
	;;
esac
echo "${version:-devel}"
