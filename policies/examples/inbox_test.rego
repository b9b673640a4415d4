package orthant.inbox_test

allows(role, action, key) if {
	data.orthant.decision.allow with input as {
		"subject": {"name": "bob", "role": role, "groups": [], "tier": "normal"},
		"action": action, "key": key, "owner": "alice",
	}
}

test_a_sender_writes_under_their_own_name if allows("client", "write", "alice/inbox/bob/1")

test_and_nowhere_else if {
	every key in ["alice/inbox/carol/1", "alice/inbox/bobby/1", "alice/inbox/bob", "alice/old/inbox/bob/1"] {
		not allows("client", "write", key)
	}
}

test_a_sender_does_nothing_but_write if {
	every action in ["read", "delete", "grant"] {
		not allows("client", action, "alice/inbox/bob/1")
	}
}

test_a_peer_is_no_sender if not allows("peer", "write", "alice/inbox/bob/1")
