package orthant.office_test

verdict(key, at, remote) := rule if {
	rule := data.orthant.decision.rule with input as {
		"subject": {"name": "finance", "role": "client", "groups": [], "tier": "normal"},
		"action": "read", "key": key, "owner": "finance",
		"time_ns": time.parse_rfc3339_ns(at), "remote": remote,
	}
}

monday := "2027-01-04T09:00:00+01:00"

test_the_office_reads_in_its_hours if {
	verdict("finance/pay", monday, "10.20.3.4") == "owner"
	verdict("finance/pay", "2027-01-08T17:59:59+01:00", "fd00:20::1") == "owner"
}

test_the_hours_follow_summer_time if {
	verdict("finance/pay", "2027-07-05T06:00:00Z", "10.20.3.4") == "owner"
	verdict("finance/pay", "2027-01-04T06:00:00Z", "10.20.3.4") == "outside office hours"
}

test_evenings_and_weekends_are_closed if {
	verdict("finance/pay", "2027-01-04T18:00:00+01:00", "10.20.3.4") == "outside office hours"
	verdict("finance/pay", "2027-01-09T12:00:00+01:00", "10.20.3.4") == "outside office hours"
}

test_other_networks_and_circuits_are_outside if {
	every remote in ["10.21.0.1", "2001:db8::1", ""] {
		verdict("finance/pay", monday, remote) == "outside the office's network"
	}
}

test_other_keys_are_not_concerned if verdict("alice/notes", "2027-01-09T12:00:00+01:00", "") == "owner"
