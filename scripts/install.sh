#!/bin/sh
# Installs under DIR, and lists what it put there so that nothing else is ever removed.
# usage: install.sh install|uninstall DIR
set -eu
umask 022

# Make passes on a tilde that the user's shell has left alone.
case $2 in
\~/*) prefix=$HOME/${2#??} ;;
*) prefix=$2 ;;
esac
manifest=$prefix/share/orthant/installed-files

remove_listed() {
	while IFS= read -r file; do
		rm -f "$prefix/$file"
	done
}

install_files() {
	if ! mkdir -p "$prefix/bin" "${manifest%/*}" || [ ! -w "$prefix/bin" ]; then
		echo "cannot write to $prefix: run this as root, or give PREFIX=\$HOME/.local" >&2
		exit 1
	fi
	stage=$(mktemp -d)
	trap 'rm -rf "$stage"' EXIT
	trap 'exit 130' HUP INT TERM
	"$(dirname "$0")/stage.sh" "$stage"
	[ "$(uname)" = Linux ] || rm -r "${stage:?}/lib"

	files=$(cd "$stage" && find . -type f | sed 's|^\./||' | sort)
	# What an earlier version had, and this one has not.
	[ ! -f "$manifest" ] || grep -vxF "$files" "$manifest" | remove_listed
	echo "$files" >"$manifest"
	while IFS= read -r file; do
		mkdir -p "$prefix/${file%/*}"
		# Unlike cp, install can replace a program that is running.
		case $file in
		bin/*) install -m 755 "$stage/$file" "$prefix/$file" ;;
		*) install -m 644 "$stage/$file" "$prefix/$file" ;;
		esac
	done <"$manifest"
	echo "ca and peer are in $prefix/bin"
}

uninstall_files() {
	if [ ! -f "$manifest" ]; then
		echo "nothing is installed under $prefix: give the PREFIX that make install had" >&2
		exit 1
	fi
	remove_listed <"$manifest"
	rm "$manifest"
	rmdir "${manifest%/*}"
}

"$1_files"
