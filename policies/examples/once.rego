# A key under OWNER/archive/ is written once. Not even its owner replaces or deletes it.
package orthant.custom

deny contains "the archive is write-once" if {
	input.action in {"write", "delete"}
	startswith(input.key, concat("", [input.owner, "/archive/"]))
	input.exists
}
