#!/bin/sh
# Fuzzes every target in turn, each for the time given, such as 30s or 3m.
set -eu
cd "$(dirname "$0")/.."

grep -ro --include='*_test.go' '^func Fuzz[A-Za-z0-9]*' . | sort | while IFS=': ' read -r file _ target; do
	echo "$target in $(dirname "$file")"
	# Left unbounded, shrinking one large input can take all of the time.
	go test -run '^$' -fuzz "^$target\$" -fuzztime "$1" -fuzzminimizetime 20x "$(dirname "$file")"
done
