#!/bin/sh
# Prints the licences and notices of the modules that these programs link, for GOOS and
# GOARCH. Most of them ask to be passed on with a binary.
# usage: notices.sh PACKAGE...
set -eu
cd "$(dirname "$0")/.."
export LC_ALL=C CGO_ENABLED=0

tab=$(printf '\t')
packages=$(go list -deps -f "{{if and .Module (not .Module.Main)}}{{.Module.Path}} {{.Module.Version}}$tab{{.Module.Dir}}$tab{{.Dir}}{{end}}" "$@")

# A module may hold others' code, with its licence in any folder above a package.
folders=$(printf '%s\n' "$packages" | while IFS=$tab read -r module root folder; do
	while [ "${#folder}" -ge "${#root}" ]; do
		printf '%s\t%s\t%s\n' "$module" "$root" "$folder"
		folder=${folder%/*}
	done
done | sort -u)

echo "These programs contain the Go modules below, whose sources are published under their paths."
echo "Go's own runtime and library have the same licence as golang.org/x/sys."
printf '%s\n' "$folders" | while IFS=$tab read -r module root folder; do
	found=false
	for file in "$folder"/[Ll][Ii][Cc][Ee][Nn][CcSs][Ee]* "$folder"/COPYING* "$folder"/NOTICE* "$folder"/PATENTS*; do
		[ -f "$file" ] || continue
		case $file in *.go) continue ;; esac
		found=true
		printf '\n======== %s: %s\n\n' "$module" "${file#"$root"/}"
		cat "$file"
	done
	if [ "$folder" = "$root" ] && ! $found; then
		echo "$module has no licence file" >&2
		exit 1
	fi
done
