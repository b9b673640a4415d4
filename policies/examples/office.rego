# The keys under finance/ can be used only from the office's network, in office hours.
package orthant.custom

office := {
	"prefix": "finance/",
	"networks": ["10.20.0.0/16", "fd00:20::/32"],
	"zone": "Europe/Berlin",
	"days": {"Monday", "Tuesday", "Wednesday", "Thursday", "Friday"},
	"opens": 8,
	"closes": 18,
}

deny contains "outside the office's network" if {
	is_office_work
	not is_in_office
}

deny contains "outside office hours" if {
	is_office_work
	not is_office_open
}

is_office_work if {
	input.action in {"read", "write", "delete", "grant"}
	startswith(input.key, office.prefix)
}

# A call that comes through a circuit has no address, and so is outside.
is_in_office if {
	input.remote != ""
	some network in office.networks
	net.cidr_contains(network, input.remote)
}

is_office_open if {
	now := [input.time_ns, office.zone]
	time.weekday(now) in office.days
	[hour, _, _] := time.clock(now)
	hour >= office.opens
	hour < office.closes
}
