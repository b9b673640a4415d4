# Any client may write under OWNER/inbox/ITS-OWN-NAME/. Only the owner reads and deletes there.
package orthant.custom

allow contains "sender to an inbox" if {
	input.action == "write"
	input.subject.role == "client"
	startswith(input.key, concat("/", [input.owner, "inbox", input.subject.name, ""]))
}
