#!/bin/sh
# Runs a CA and four peers from PATH, has a command store alice/note, and prints that key.
# usage: cluster.sh CA-ADDRESS COMMAND...
set -eu

servers=
# shellcheck disable=SC2086 # one word for each server
trap '[ $? -eq 0 ] || tail ./*.log >&2; kill $servers; wait' EXIT

serve() {
	log=$1.log
	shift
	: >"$log"
	"$@" >>"$log" 2>&1 &
	servers="$servers $!"
	until grep -q 'is serving' "$log"; do
		kill -0 $!
		sleep 0.05
	done
}

enrol() { peer enroll --dir "$1" --token "$(ca token --dir ca "$1" --role "$2")"; }

ca init --dir ca --cluster packaged --url "https://$1"
shift
serve ca ca serve --dir ca
entry=--bootstrap
for name in p1 p2 p3 p4; do
	enrol $name peer
	serve $name peer run --dir $name --listen 127.0.0.1:0 ${entry:+"$entry"}
	entry=
done
enrol alice client

"$@"
peer get --dir alice alice/note
