#!/bin/sh
# A cluster on loopback with chat, music and tournament to try, until Ctrl-C.
# usage: dev-apps.sh [DIR]    DIR keeps the cluster; by default it is removed at the end
set -eu

bin=${BIN:-$(cd "$(dirname "$0")/.." && pwd)/bin}
# shellcheck disable=SC2046 # one word for each variable
unset $(env | sed -n 's/^\(ORTHANT_[A-Z_]*\)=.*/\1/p') ORTHANT_
logs=$(mktemp -d)
net=${1:-$logs/net}
apps=
cluster=

# The applications go first, so that they can sign off.
clean_up() {
	status=$?
	for pid in $apps $cluster; do
		kill "$pid" 2>/dev/null && wait "$pid" || true
	done
	rm -rf "$logs"
	exit "$status"
}
trap clean_up EXIT
trap 'exit 0' HUP TERM
# Ctrl-C has reached them all, and a second signal would cut their stopping short.
trap 'sleep 2; exit 0' INT

# await LOG TEXT returns once the last process to be started has printed TEXT.
await() {
	until grep -qs "$2" "$logs/$1"; do
		kill -0 $! 2>/dev/null || { cat "$logs/$1" >&2 && exit 1; }
		sleep 0.1
	done
}

# run LOG PROGRAM USER ARGUMENT... starts an application.
run() {
	log=$1 program=$2 user=$3
	shift 3
	"$bin/$program" --dir "$net/$user" "$@" >"$logs/$log" 2>&1 &
	apps="$apps $!"
}

serve() {
	run "$1-$2" "$1" "$2" serve
	await "$1-$2" '^http'
	printf '  %-20s %s\n' "$1, as $2" "$(grep '^http' "$logs/$1-$2")"
}

"$bin/peer" dev --dir "$net" --size 4 >"$logs/cluster" 2>&1 &
cluster=$!
await cluster 'Ctrl-C'

"$bin/music" --dir "$net/alice" share bob --write
for n in 1 2 3; do run "worker-$n" tournament alice worker --name "worker-$n"; done

echo "Four peers and three tournament workers are running. These links sign in:"
echo
serve chat alice
serve chat bob
serve music alice
serve music bob
serve tournament alice
cat <<END

alice shares her library with bob. In another terminal, with $bin on your PATH, try:

  export ORTHANT_DIR='$(printf %s "$net/alice" | sed "s/'/'\\\\''/g")'
  chat send bob hello
  music add ~/Music
  tournament watch "\$(tournament start --players 16)"

Ctrl-C stops it.
END
wait "$cluster"
