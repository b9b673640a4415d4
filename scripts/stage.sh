#!/bin/sh
# Lays out under DIR, as under /usr/local, the programs for this machine and all that
# comes with them.
# usage: stage.sh DIR
set -eu
umask 022
cd "$(dirname "$0")/.."

stage=$1
share=$stage/share
GOOS='' GOARCH='' scripts/build.sh "$stage/bin" ./cmd/ca ./cmd/peer

mkdir -p "$share/bash-completion/completions" "$share/zsh/site-functions" "$share/fish/vendor_completions.d"
for program in ca peer; do
	"$stage/bin/$program" completion bash >"$share/bash-completion/completions/$program"
	"$stage/bin/$program" completion zsh >"$share/zsh/site-functions/_$program"
	"$stage/bin/$program" completion fish >"$share/fish/vendor_completions.d/$program.fish"
	"$stage/bin/$program" man "$share/man/man1"
done

mkdir -p "$stage/lib/systemd/system" "$stage/lib/sysusers.d"
cp deploy/systemd/*.service "$stage/lib/systemd/system"
cp deploy/systemd/orthant.conf "$stage/lib/sysusers.d"
