package orthant.decision_test

import data.orthant.stock_test.call

decide(name, action, subject) := decision if {
	facts := object.union(call(name, action), {"subject": subject})
	decision := data.orthant.decision with input as facts
}

allowed(rule) := {"allow": true, "rule": rule}

denied(rule) := {"allow": false, "rule": rule}

test_every_tier_but_blocked_gets_the_stock_verdict if {
	every tier in {"trusted", "normal", "suspect"} {
		decide("alice", "read", {"tier": tier}) == allowed("owner")
		decide("bob", "read", {"tier": tier}) == denied("not a reader")
	}
}

test_blocked_is_refused_everything if {
	decide("alice", "read", {"tier": "blocked"}) == denied("blocked")
	decide("p1", "coordinate", {"tier": "blocked", "role": "peer"}) == denied("blocked")
	decide("p1", "relay", {"tier": "blocked", "role": "peer"}) == denied("blocked")
}

test_no_facts_is_a_denial if {
	data.orthant.decision == denied("unknown action") with input as {}
}

test_custom_deny_beats_any_allow if {
	decide("alice", "read", {}) == denied("a") with data.orthant.custom as {"deny": {"b", "a"}, "allow": {"c"}}
}

test_custom_allow_only_adds if {
	custom := {"deny": set(), "allow": {"b", "a"}}
	decide("bob", "read", {}) == allowed("a") with data.orthant.custom as custom
	decide("alice", "read", {}) == allowed("owner") with data.orthant.custom as custom
}

test_custom_rules_neither_stop_nor_widen_repair if {
	facts := object.union(call("p1", "replicate"), {"subject": {"role": "peer"}})
	custom := {"deny": {"closed"}, "allow": {"open"}}
	data.orthant.decision == allowed("replica") with input as object.union(facts, {"holds": true}) with data.orthant.custom as custom
	data.orthant.decision == denied("not a replica") with input as object.union(facts, {"holds": false}) with data.orthant.custom as custom
}

test_custom_deny_spares_only_the_ledger if {
	spared := {[role, action] |
		some role in data.orthant.stock_test.roles
		some action in {"follow", "submit", "coordinate", "relay", "read"}
		decide("alice", action, {"role": role}).allow with data.orthant.custom as {"deny": {"closed"}}
	}
	everyone := {[role, action] | some role in data.orthant.stock_test.roles; some action in {"follow", "submit"}}
	spared == everyone | {["admin", "relay"], ["peer", "relay"], ["peer", "coordinate"]}
}
