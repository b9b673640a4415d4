#!/bin/sh
# Runs the containers of deploy/compose.yaml. docs/deploy.md has the settings.
set -eu
umask 077
checkout=$(cd "$(dirname "$0")/.." && pwd)

usage='usage: stack.sh up | down | destroy | peer IDENTITY ARG... | ca ARG... | compose ARG...'
stack=${ORTHANT_STACK:-orthant}
image=$stack:local
state=deploy/state/$stack
peers='peer-000 peer-001 peer-010 peer-011 peer-100 peer-101 peer-110 peer-111'
users='alice bob auditor admin'
home=/data/orthant
patience=180
# The label of the containers that Compose does not know.
label=orthant.setup=$stack

# Networks have no project in their names, so any further stack needs its own.
ORTHANT_STACK_PREFIX=
[ "$stack" = orthant ] || ORTHANT_STACK_PREFIX=$stack-
export ORTHANT_STACK_PREFIX

say() { echo "$*" >&2; }
fail() { say "stack: $*" && exit 1; }

check_tools() {
	case $stack in
	[!a-z0-9]* | *[!a-z0-9-]*) fail "ORTHANT_STACK holds only lower-case letters, digits and inner dashes" ;;
	esac
	architecture=$(docker version --format '{{.Server.Arch}}') ||
		fail "this needs Docker: install it, start it, and check that docker ps works"
}

compose() {
	set -- --project-name "$stack" --file deploy/compose.yaml "$@"
	if docker compose version >/dev/null 2>&1; then
		docker compose "$@"
	elif command -v docker-compose >/dev/null; then
		docker-compose "$@"
	else
		fail "this needs docker compose, or docker-compose 1.29"
	fi
}

container() {
	docker ps --all --quiet --latest --filter "label=com.docker.compose.project=$stack" --filter "label=com.docker.compose.service=$1"
}

# as IDENTITY [DOCKER-OPTION...] IMAGE COMMAND... runs a command with that identity's
# volume alone, confined as the services are. Its output may be a secret, so is not logged.
as() {
	volume=${stack}_$1
	shift
	docker run --rm --pull never --read-only --tmpfs /tmp --cap-drop ALL --security-opt no-new-privileges --no-healthcheck \
		--log-driver none --network "${ORTHANT_STACK_PREFIX}p2p-internal" --dns 0.0.0.0 \
		--label "$label" --volume "$volume:/data" "$@"
}

# end KIND removes what an interrupted setup or command has left, which would hold on
# to a volume and the network.
end() {
	for id in $(docker ps --all --quiet --filter "label=orthant.$1=$stack"); do
		docker rm --force "$id" >/dev/null 2>&1 || true # it may be going by itself
	done
	await "a $1 to end" has_ended "$1"
}
has_ended() { [ -z "$(docker ps --all --quiet --filter "label=orthant.$1=$stack")" ]; }

await() {
	what=$1 deadline=$(($(date +%s) + patience))
	shift
	until complaint=$("$@" 2>&1); do
		[ "$(date +%s)" -lt "$deadline" ] || fail "gave up waiting for $what: $complaint
hint: see scripts/stack.sh compose logs"
		sleep 0.3
	done
}

is_ready() { docker exec "$(container "$1")" peer health; }
has_file() { docker cp "$(container "$1"):$home/$2" - >/dev/null 2>&1; }

build_image() {
	say "Building the image"
	GOOS=linux GOARCH=$architecture GO_LDFLAGS='-s -w' scripts/build.sh bin/image ./cmd/ca ./cmd/peer
	chmod 755 bin/image/ca bin/image/peer
	# Even from the same files, Docker may make an image with a new id, and Compose would
	# then replace every container.
	inputs=$(cat bin/image/ca bin/image/peer deploy/Dockerfile deploy/volume/README | cksum)
	[ "$(docker image inspect --format '{{index .Config.Labels "orthant.inputs"}}' "$image" 2>/dev/null)" = "$inputs" ] ||
		docker build --quiet --tag "$image" --label "orthant.inputs=$inputs" --file deploy/Dockerfile . >/dev/null
}

start_ca() {
	has_file ca FORMAT || as ca "$image" ca init --cluster "$stack" --url https://ca:7400
	withdraw_root_key
	compose up --detach ca
	await "the ca" is_ready ca
	docker cp "$(container ca):$home/root.crt" "$state/root.crt"
}

# Only a rotation needs the root's key, so no server keeps it. The image has no rm, but
# docker cp can put a link to nowhere in its place.
withdraw_root_key() {
	key=root-keyset.json draft=$state/draft
	rm -rf "$draft" && mkdir "$draft"
	docker cp "$(container ca):$home/$key" "$draft/$key"
	if [ ! -L "$draft/$key" ]; then
		mv "$draft/$key" "$state/$key"
		sync
		ln -s kept-offline "$draft/$key"
		docker cp "$draft/$key" "$(container ca):$home/"
	fi
	rm -r "$draft"
}

# enrol NAME CA-TOKEN-ARG... keeps the token until it has worked, because only the same
# token can finish an enrolment that was cut short.
enrol() {
	token=$state/$1.enrolment
	if [ -s "$token" ] && redeem "$1" 2>/dev/null; then :; elif ! is_enrolled "$1"; then
		say "Enrolling $1"
		docker exec "$(container ca)" ca token "$@" >"$token.new"
		mv "$token.new" "$token"
		redeem "$1"
	fi
	rm -f "$token"
}
redeem() { as "$1" --interactive "$image" peer enroll --token-file /dev/stdin <"$state/$1.enrolment"; }

# The container is never started: it only lets docker cp see the volume.
is_enrolled() {
	viewer=$(docker create --network none --label "$label" --volume "${stack}_$1:/data" "$image")
	found=0
	docker cp "$viewer:$home/identity.crt" - >/dev/null 2>&1 || found=$?
	docker rm "$viewer" >/dev/null
	return "$found"
}

# Each mostly waits for Docker, so they go side by side.
enrol_all() {
	enrolments=
	# shellcheck disable=SC2086 # one word for each process
	trap 'kill $enrolments 2>/dev/null; exit 130' HUP INT TERM
	for name in $peers; do begin_to_enrol "$name" --role peer; done
	begin_to_enrol gateway --role gateway --host "localhost,127.0.0.1,::1${ORTHANT_STACK_HOSTS:+,$ORTHANT_STACK_HOSTS}"
	begin_to_enrol alice --role client
	begin_to_enrol bob --role client
	begin_to_enrol auditor --role auditor
	begin_to_enrol admin --role admin
	status=0
	for process in $enrolments; do wait "$process" || status=$?; done
	trap - HUP INT TERM
	return "$status"
}

begin_to_enrol() {
	enrol "$@" &
	enrolments="$enrolments $!"
}

# The CA has a copy of the ledger from the moment that there is a cluster.
found_cluster() {
	! has_file ca cluster/ledger || return 0
	say "Founding the cluster"
	founder=$(as peer-000 --detach --env PEER_ID=000 "$image" peer run --bootstrap --advertise peer-000:7401)
	await "the first peer" has_file ca cluster/ledger
	docker stop "$founder" >/dev/null
}

delegate() {
	name=$1
	shift
	as "$name" "$image" peer token create --gateway gateway "$@" >"$state/$name.token"
}

welcome() {
	address=$(docker port "$(container gateway)" 8080/tcp | head -n 1)
	case $address in
	127.0.0.1:* | 0.0.0.0:* | *::*) url=https://localhost:${address##*:} ;;
	*) url=https://$address ;;
	esac
	await "alice's token" delegate alice --prefix alice/ --rights read,write,grant
	await "the auditor's token" delegate auditor --rights audit
	alice=$(cat "$state/alice.token") auditor=$(cat "$state/auditor.token")
	echo "Authorization: Bearer $alice" >"$state/alice.header"
	run=scripts/stack.sh
	[ "$stack" = orthant ] || run="ORTHANT_STACK=$stack $run"
	cat <<END

Orthant is serving at $url. These tokens last a day, and make up prints new ones.

The console, once your browser trusts $state/root.crt:
  as alice    $url/#token=$alice
  as auditor  $url/#token=$auditor

The API:
  curl --cacert $state/root.crt -H @$state/alice.header -X PUT -d hello $url/v1/keys/alice/greeting
  curl --cacert $state/root.crt -H @$state/alice.header $url/v1/keys/alice/greeting

The command line, as alice, bob, auditor or admin:
  $run peer alice ls alice/
  $run peer auditor audit query --key alice/greeting
  $run peer admin status

make down stops it and keeps the data. make destroy deletes the data.
END
	[ ! -f "$state/root-keyset.json" ] || echo "The root's key is $state/root-keyset.json. Keep it offline: only a rotation needs it."
}

up() {
	build_image
	mkdir -p "$state"
	end setup
	compose up --no-start --no-recreate
	start_ca
	enrol_all
	found_cluster
	compose up --detach
	for name in $peers gateway; do await "$name" is_ready "$name"; done
	welcome
}

down() {
	end setup
	end command
	compose down "$@"
}

destroy() {
	down --volumes
	for name in $users; do docker volume rm --force "${stack}_$name" >/dev/null; done
	[ -z "$(docker images --quiet "$image")" ] || docker rmi "$image" >/dev/null
	rm -rf "$state"
}

peer() {
	[ $# -gt 0 ] || fail "$usage"
	docker volume inspect "${stack}_$1" >/dev/null 2>&1 || fail "there is no identity $1: make up enrols $users"
	name=$1 label=orthant.command=$stack
	shift
	as "$name" --interactive "$image" peer "$@"
}

ca() {
	label=orthant.command=$stack
	as ca --interactive "$image" ca "$@"
}

cd "$checkout"
check_tools
command=${1:-}
[ $# -eq 0 ] || shift
case $command in
up | down | destroy | peer | ca | compose) "$command" "$@" ;;
*) fail "$usage" ;;
esac
