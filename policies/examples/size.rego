# No value is larger than 100 MiB, unless someone in the group bulk writes it.
package orthant.custom

deny contains "larger than 100 MiB" if {
	input.action == "write"
	input.size > units.parse_bytes("100MiB")
	not "bulk" in input.subject.groups
}
