# The verdict on a call: the first of these that applies.
#
# Package orthant.custom is reserved for a cluster's own rules. Its allow and
# deny are sets of phrases, and the least phrase is the one reported.
package orthant

import data.orthant.custom
import data.orthant.stock

decision := {"allow": false, "rule": "blocked"} if {
	input.subject.tier == "blocked"
} else := {"allow": false, "rule": rule} if {
	not runs_cluster
	rule := min(custom.deny)
} else := {"allow": true, "rule": rule} if {
	rule := stock.allow
} else := {"allow": true, "rule": rule} if {
	not runs_cluster
	rule := min(custom.allow)
} else := {"allow": false, "rule": stock.refusal}

# No custom rule may keep anyone from hearing of a revocation, or from revoking a token.
runs_cluster if input.action in {"follow", "submit"}

# Nor may one stop the other calls that it would take to replace that rule.
runs_cluster if {
	input.subject.role in {"admin", "peer"}
	input.action in {"coordinate", "relay"}
}

# Nor may one stop repair.
runs_cluster if {
	input.subject.role == "peer"
	input.action == "replicate"
}
