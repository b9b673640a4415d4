package orthant.stock_test

import data.orthant.stock

roles := {"peer", "client", "gateway", "auditor", "admin"}

data_actions := {"read", "write", "delete"}

# call is a client's call on a key that alice has shared with nobody.
call(name, action) := {
	"subject": {"name": name, "role": "client", "groups": [], "tier": "normal"},
	"action": action,
	"key": "alice/docs/plan",
	"owner": "alice",
	"list": {"readers": [], "writers": []},
	"grants": [],
	"target": "",
	"holds": false,
	"size": 0,
	"time_ns": 0,
	"remote": "",
}

# verdict is the rule that allows the call once changes are made to it, or "no".
verdict(name, action, changes) := rule if {
	facts := object.union(call(name, action), changes)
	rule := stock.allow with input as facts
} else := "no"

roles_allowed(action, rule, changes) := {role |
	some role in roles
	verdict("bob", action, object.union(changes, {"subject": {"role": role}})) == rule
}

on_prefix(prefix, readers, writers) := {"prefix": prefix, "readers": readers, "writers": writers}

test_owner_does_anything_to_a_key if {
	every action in (data_actions | {"grant", "explain"}) {
		verdict("alice", action, {}) == "owner"
	}
}

test_no_role_opens_the_keys_of_others if {
	every action in (data_actions | {"grant"}) {
		roles_allowed(action, "no", {"holds": true}) == roles
	}
}

test_nobody_owns_a_key_without_an_owner if {
	verdict("", "read", {"key": "", "owner": ""}) == "no"
}

test_reader_only_reads if {
	shared := {"list": {"readers": ["bob"]}}
	verdict("bob", "read", shared) == "reader"
	every action in {"write", "delete", "grant", "explain"} {
		verdict("bob", action, shared) == "no"
	}
}

test_writer_only_writes_and_deletes if {
	shared := {"list": {"writers": ["bob"]}}
	verdict("bob", "write", shared) == "writer"
	verdict("bob", "delete", shared) == "writer"
	every action in {"read", "grant", "explain"} {
		verdict("bob", action, shared) == "no"
	}
}

test_a_name_must_match_whole if {
	verdict("bob", "read", {"list": {"readers": ["bo", "bobby"]}}) == "no"
}

test_a_name_admits_any_role if {
	roles_allowed("read", "reader", {"list": {"readers": ["bob"]}}) == roles
}

test_star_admits_clients_alone if {
	everyone := {"list": {"readers": ["*"], "writers": ["*"]}}
	roles_allowed("read", "reader", everyone) == {"client"}
	roles_allowed("write", "writer", everyone) == {"client"}
}

test_group_admits_its_members if {
	list := {"readers": ["group:staff"]}
	verdict("bob", "read", {"list": list, "subject": {"groups": ["sales", "staff"]}}) == "reader"
	verdict("bob", "read", {"list": list, "subject": {"groups": ["sales"]}}) == "no"
}

test_groups_and_names_do_not_mix if {
	verdict("staff", "read", {"list": {"readers": ["group:staff"]}}) == "no"
	verdict("bob", "read", {"list": {"readers": ["staff"]}, "subject": {"groups": ["staff"]}}) == "no"
}

test_prefix_reader_only_reads if {
	granted := {"grants": [on_prefix("alice/docs/", ["bob"], [])]}
	verdict("bob", "read", granted) == "reader by prefix grant"
	every action in {"write", "delete", "grant"} {
		verdict("bob", action, granted) == "no"
	}
}

test_prefix_writer_only_writes_and_deletes if {
	granted := {"grants": [on_prefix("alice/docs/", [], ["bob"])]}
	verdict("bob", "write", granted) == "writer by prefix grant"
	verdict("bob", "delete", granted) == "writer by prefix grant"
	every action in {"read", "grant"} {
		verdict("bob", action, granted) == "no"
	}
}

test_a_prefix_is_plain_bytes if {
	every prefix in {"alice/", "alice/do", "alice/docs/plan"} {
		verdict("bob", "read", {"grants": [on_prefix(prefix, ["bob"], [])]}) == "reader by prefix grant"
	}
}

test_other_prefixes_grant_nothing if {
	every prefix in {"", "al", "alice", "alice/mail/", "alice/docs/plans", "bob/", "docs/"} {
		every action in data_actions {
			verdict("bob", action, {"grants": [on_prefix(prefix, ["bob"], ["bob"])]}) == "no"
		}
	}
}

test_one_grant_must_both_cover_and_admit if {
	grants := [on_prefix("alice/docs/", ["carol"], ["carol"]), on_prefix("alice/mail/", ["bob"], ["bob"])]
	every action in data_actions {
		verdict("bob", action, {"grants": grants}) == "no"
	}
}

test_a_list_does_not_narrow_a_grant if {
	both := {"list": {"readers": ["carol"]}, "grants": [on_prefix("alice/", ["*"], [])]}
	verdict("bob", "read", both) == "reader by prefix grant"
}

test_the_closest_right_is_the_one_named if {
	everyone := {"list": {"readers": ["*"], "writers": ["*"]}, "grants": [on_prefix("alice/", ["*"], ["*"])]}
	verdict("alice", "read", everyone) == "owner"
	verdict("alice", "write", everyone) == "owner"
	verdict("bob", "read", everyone) == "reader"
	verdict("bob", "write", everyone) == "writer"
}

test_anyone_may_ask_about_itself if {
	roles_allowed("explain", "target", {"target": "bob"}) == roles
	verdict("", "explain", {}) == "no"
}

test_only_an_admin_asks_about_others if {
	roles_allowed("explain", "admin", {"target": "carol"}) == {"admin"}
	roles_allowed("explain", "no", {"target": "carol"}) == roles - {"admin"}
}

test_peers_replicate_only_what_they_hold if {
	roles_allowed("replicate", "replica", {"holds": true}) == {"peer"}
	roles_allowed("replicate", "no", {}) == roles
}

test_only_auditors_read_the_log if {
	roles_allowed("audit", "auditor", {}) == {"auditor"}
	roles_allowed("audit", "no", {}) == roles - {"auditor"}
}

test_auditors_and_admins_read_the_scores if {
	roles_allowed("scores", "auditor", {}) == {"auditor"}
	roles_allowed("scores", "admin", {}) == {"admin"}
	roles_allowed("scores", "no", {}) == roles - {"auditor", "admin"}
}

test_every_role_lists_watches_follows_submits_and_relays if {
	every action in {"list", "watch", "follow", "submit", "relay"} {
		roles_allowed(action, "enrolled", {}) == roles
		verdict("bob", action, {"subject": {"role": ""}}) == "no"
	}
}

test_only_peers_coordinate if {
	roles_allowed("coordinate", "peer", {}) == {"peer"}
	roles_allowed("coordinate", "no", {}) == roles - {"peer"}
}

test_unknown_action_is_refused_even_to_the_owner if {
	verdict("alice", "rename", {}) == "no"
}

test_refusal_needs_only_the_action if {
	every action, phrase in {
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
		"rename": "unknown action",
	} {
		stock.refusal == phrase with input as {"action": action}
	}
}
