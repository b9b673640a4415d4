# The stock policy. Where it allows a call, allow is the phrase that says why;
# elsewhere allow is undefined.
package orthant.stock

allow := as_reader if input.action == "read"

allow := as_writer if input.action in {"write", "delete"}

allow := "owner" if {
	input.action == "grant"
	owns
}

allow := as_inquirer if input.action == "explain"

allow := "replica" if {
	input.action == "replicate"
	input.subject.role == "peer"
	input.holds == true
}

allow := "auditor" if {
	input.action == "audit"
	input.subject.role == "auditor"
}

allow := input.subject.role if {
	input.action == "scores"
	input.subject.role in {"auditor", "admin"}
}

# To list or watch is only to ask: each key is then shown if "read" is allowed.
allow := "enrolled" if {
	input.action in {"list", "watch", "follow", "submit", "relay"}
	input.subject.role in {"peer", "client", "gateway", "auditor", "admin"}
}

allow := "peer" if {
	input.action == "coordinate"
	input.subject.role == "peer"
}

# The refused caller hears this, so it depends on the action alone.
default refusal := "unknown action"

refusal := {
	"read": "not a reader",
	"write": "not a writer",
	"delete": "not a writer",
	"grant": "not the owner",
	"explain": "not the owner, the target or an admin",
	"replicate": "not a replica",
	"audit": "not an auditor",
	"scores": "not an auditor or an admin",
	"list": "not enrolled",
	"watch": "not enrolled",
	"follow": "not enrolled",
	"submit": "not enrolled",
	"relay": "not enrolled",
	"coordinate": "not a peer",
}[input.action]

as_reader := "owner" if {
	owns
} else := "reader" if {
	admits(input.list.readers)
} else := "reader by prefix grant" if {
	some grant in input.grants
	covers(grant.prefix)
	admits(grant.readers)
}

as_writer := "owner" if {
	owns
} else := "writer" if {
	admits(input.list.writers)
} else := "writer by prefix grant" if {
	some grant in input.grants
	covers(grant.prefix)
	admits(grant.writers)
}

as_inquirer := "owner" if {
	owns
} else := "target" if {
	input.target == input.subject.name
	input.target != ""
} else := "admin" if {
	input.subject.role == "admin"
}

owns if {
	input.owner == input.subject.name
	input.owner != ""
}

# A prefix must reach past the owner's name, or "al" would cover alice's keys.
covers(prefix) if {
	startswith(input.key, prefix)
	contains(prefix, "/")
}

admits(entries) if {
	input.subject.name in entries
} else if {
	input.subject.role == "client"
	"*" in entries
} else if {
	some group in input.subject.groups
	concat("", ["group:", group]) in entries
}
