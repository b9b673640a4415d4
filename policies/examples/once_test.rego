package orthant.once_test

verdict(action, key, exists) := rule if {
	rule := data.orthant.decision.rule with input as {
		"subject": {"name": "alice", "role": "client", "groups": [], "tier": "normal"},
		"action": action, "key": key, "owner": "alice", "exists": exists,
	}
}

test_the_first_write_is_allowed if verdict("write", "alice/archive/2026", false) == "owner"

test_no_later_change_is if {
	every action in ["write", "delete"] {
		verdict(action, "alice/archive/2026", true) == "the archive is write-once"
	}
}

test_it_can_still_be_read_and_shared if {
	every action in ["read", "grant"] {
		verdict(action, "alice/archive/2026", true) == "owner"
	}
}

test_other_keys_are_not_concerned if verdict("write", "alice/old/archive/2026", true) == "owner"
