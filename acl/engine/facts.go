package engine

import (
	"net/netip"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

// Action is what a caller wants to do.
type Action string

// The actions on a key.
const (
	Read      Action = "read"
	Write     Action = "write"
	Delete    Action = "delete"
	Grant     Action = "grant"     // change a key's list, or a prefix grant
	Explain   Action = "explain"   // ask what the target may do with the key
	Replicate Action = "replicate" // copy records between replicas
)

// The actions on a prefix. They show only the keys for which Read is allowed too.
const (
	List  Action = "list"
	Watch Action = "watch"
)

// The actions on the cluster.
const (
	Audit      Action = "audit"      // read the audit log
	Scores     Action = "scores"     // read the reputation table
	Follow     Action = "follow"     // fetch the ledger, addresses or status
	Submit     Action = "submit"     // hand in an entry, for the ledger to check, or a complaint
	Coordinate Action = "coordinate" // heartbeats, Raft, and offers of old copies
	Relay      Action = "relay"      // have a circuit or a search passed on
)

// Subject is the authenticated caller.
type Subject struct {
	Name   pki.Name
	Role   pki.Role
	Groups []pki.Name
	Tier   reputation.Tier
}

// Facts is all that the policy knows of a call. The engine believes it, so check
// certificates and signatures first.
type Facts struct {
	Subject Subject
	Action  Action
	Key     acl.Key     // empty for actions on the cluster; for those on a prefix, the prefix
	List    acl.List    // the key's own
	Grants  []acl.Grant // those on a prefix of the key; the policy ignores others
	Target  pki.Name    // whom Explain asks about
	Holds   bool        // the subject is a replica of the partition concerned
	Size    int64       // of the value, in bytes
	Exists  bool        // for Write and Delete: the replica has a value for the key
	Gateway pki.Name    // that acts for the subject, if one does
	Time    time.Time
	Remote  netip.Addr // the zero Addr if unknown
}

// Decision is the verdict on a call.
type Decision struct {
	Allow bool
	// Rule is a short, stable phrase for the rule that decided. A denial's says
	// nothing of the lists or of whether the key exists, so the caller may hear it.
	Rule string
	// Failed marks a denial that is no verdict: the evaluation was interrupted.
	// Report it as unavailability.
	Failed bool
}
