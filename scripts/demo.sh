#!/bin/sh
# A CA and eight peer processes on loopback: a file is stored, refused, shared and
# read, and read again after one of its replicas is killed. Every step is checked.
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)
PATH=${BIN:-$root/bin}:$PATH
# shellcheck disable=SC2046 # one word for each variable
unset $(env | sed -n 's/^\(ORTHANT_[A-Z_]*\)=.*/\1/p') ORTHANT_
work=$(mktemp -d)
cd "$work"

clean_up() {
	status=$?
	[ "$status" -eq 0 ] || tail -n 5 ./*.log >&2 || true
	for file in ./*.pid; do
		[ ! -f "$file" ] || kill "$(cat "$file")" 2>/dev/null || true
	done
	wait
	rm -rf "$work"
	exit "$status"
}
trap clean_up EXIT
trap 'exit 130' HUP INT TERM

say() { printf '\n# %s\n' "$*"; }
show() { printf '$ %s\n' "$*"; "$@"; }
fail() { echo "demo: $*" >&2; exit 1; }

# serve NAME COMMAND... starts a server, and fails if that ends before it serves.
serve() {
	name=$1
	shift
	: >"$name.log"
	"$@" 2>>"$name.log" &
	echo $! >"$name.pid"
	await "$name" grep -Eq 'is serving|^(ca|peer): ' "$name.log"
	grep -q 'is serving' "$name.log" || { rm "$name.pid" && false; }
}

await() {
	what=$1
	shift
	for _ in $(seq 600); do
		"$@" && return
		sleep 0.1
	done
	fail "gave up waiting for $what"
}

enrol() { peer enroll --dir "$1" --token "$(ca token --dir ca "$1" --role "$2")"; }

# A peer can take any free port, but the CA's is fixed before it starts.
start_ca() {
	for port in $(seq 7400 7419); do
		rm -rf ca
		ca init --dir ca --cluster demo --url "https://127.0.0.1:$port"
		serve ca ca serve --dir ca && return
	done
	fail "the ca did not start"
}

all_up() { [ "$(peer status --dir alice 2>/dev/null | grep -c ' up ')" -eq 8 ]; }

say "A CA enrols eight peers and three users"
start_ca
for n in 1 2 3 4 5 6 7 8; do enrol "peer$n" peer; done
enrol alice client
enrol bob client
enrol auditor auditor

say "The first peer founds the cluster, and the others join it"
serve peer1 peer run --dir peer1 --listen 127.0.0.1:0 --bootstrap
first=$(sed -n 's/.*is serving.* listen=\([^ ]*\).*/\1/p' peer1.log)
for n in 2 3 4 5 6 7 8; do
	serve "peer$n" peer run --dir "peer$n" --listen 127.0.0.1:0 --join "$first"
done
await "eight peers" all_up
show peer status --dir alice

say "alice stores a file"
cp "$root/README.md" README.md
show peer put --dir alice alice/readme README.md
show peer stat --dir alice alice/readme

say "bob is refused"
status=0
show peer get --dir bob alice/readme 2>&1 || status=$?
[ "$status" -eq 4 ] || fail "bob's read ended with status $status, not 4"

say "alice lets him read, and he gets the same bytes"
show peer grant --dir alice alice/readme --readers bob
show peer get --dir bob alice/readme -o copy.md
show cmp README.md copy.md

victim=$(peer stat --dir alice alice/readme | sed -n 's/^replicas *\([^,]*\).*/\1/p')
say "$victim, one of the key's four replicas, is killed, and bob reads again"
show kill -9 "$(cat "$victim.pid")"
wait "$(cat "$victim.pid")" 2>/dev/null || true
rm "$victim.pid"
show peer get --dir bob alice/readme -o again.md
show cmp README.md again.md

say "$victim comes back, and the auditor reads the trail"
serve "$victim" peer run --dir "$victim" --listen 127.0.0.1:0
await "$victim" all_up
printf '$ %s\n' "peer audit query --dir auditor --key alice/readme"
peer audit query --dir auditor --key alice/readme >trail.txt
cat trail.txt
grep -q 'read  *bob .* deny ' trail.txt || fail "the trail lacks bob's refused read"
show peer audit verify --dir auditor

say "Every step held. The cluster is stopped and removed."
