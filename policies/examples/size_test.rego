package orthant.size_test

verdict(size, groups) := rule if {
	rule := data.orthant.decision.rule with input as {
		"subject": {"name": "alice", "role": "client", "groups": groups, "tier": "normal"},
		"action": "write", "key": "alice/film", "owner": "alice", "size": size,
	}
}

test_the_cap_itself_is_allowed if verdict(104857600, []) == "owner"

test_one_byte_more_is_not if verdict(104857601, ["staff"]) == "larger than 100 MiB"

test_the_group_bulk_has_no_cap if verdict(104857601, ["bulk"]) == "owner"
