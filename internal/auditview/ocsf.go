package auditview

import (
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"slices"

	"example.com/orthant/audit"
	"example.com/orthant/internal/cli"
	"example.com/orthant/pki"
)

// Every event is of the class API Activity, in the category Application Activity.
const (
	ocsfVersion         = "1.3.0"
	ocsfClass, ocsfKind = 6003, 6
)

// activity has the fields of that class that an entry can fill.
type activity struct {
	Time         int64  `json:"time"` // in milliseconds
	CategoryUID  int    `json:"category_uid"`
	ClassUID     int    `json:"class_uid"`
	ActivityID   int    `json:"activity_id"`
	ActivityName string `json:"activity_name"`
	TypeUID      int    `json:"type_uid"`
	SeverityID   int    `json:"severity_id"`
	StatusID     int    `json:"status_id"`
	StatusDetail string `json:"status_detail,omitempty"`
	Count        int    `json:"count,omitempty"`
	Metadata     struct {
		Version string `json:"version"`
		Product struct {
			Name   string `json:"name"`
			Vendor string `json:"vendor_name"`
		} `json:"product"`
		UID            string `json:"uid"`
		CorrelationUID string `json:"correlation_uid,omitempty"`
	} `json:"metadata"`
	Actor struct {
		User      named  `json:"user"`
		InvokedBy string `json:"invoked_by,omitempty"`
	} `json:"actor"`
	API struct {
		Operation string `json:"operation"`
	} `json:"api"`
	Source      endpoint `json:"src_endpoint"`
	Destination endpoint `json:"dst_endpoint"`
	Resources   []named  `json:"resources,omitempty"`
	Unmapped    struct {
		Nodes   []pki.Name `json:"nodes"`
		Events  int        `json:"events"`
		Writer  pki.Name   `json:"writer,omitempty"`
		Version string     `json:"version,omitempty"`
	} `json:"unmapped"`
}

type named struct {
	Name string `json:"name"`
}

type endpoint struct {
	Name string `json:"name,omitempty"`
	IP   string `json:"ip,omitempty"`
	Port uint16 `json:"port,omitempty"`
}

type ocsfLines struct{ out io.Writer }

func (o ocsfLines) write(e audit.Entry) error {
	const informational, low, high, success, failure = 1, 2, 4, 1, 2
	a := activity{
		Time: e.Time.UnixMilli(), CategoryUID: ocsfKind, ClassUID: ocsfClass, SeverityID: informational, StatusID: success,
		StatusDetail: e.Reason, Count: e.Count, Source: sourceOf(e.Event), Destination: endpoint{Name: string(e.Node)},
	}
	a.ActivityID, a.ActivityName = activityOf(e.Action)
	a.TypeUID = 100*ocsfClass + a.ActivityID
	if e.Outcome == audit.Deny {
		a.SeverityID, a.StatusID = low, failure
		if slices.Contains([]string{"gap", "witness", "dispute", "quarantine", "reputation", "tier"}, e.Action) {
			a.SeverityID = high
		}
	}
	a.Metadata.Version, a.Metadata.Product.Name, a.Metadata.Product.Vendor = ocsfVersion, "Orthant", "Orthant"
	a.Metadata.UID, a.Metadata.CorrelationUID = fmt.Sprintf("%s/%d/%d", e.Node, e.Seq, e.Time.UnixNano()), e.Call
	// No name has brackets.
	a.Actor.User.Name, a.Actor.InvokedBy, a.API.Operation = cmp.Or(string(e.Subject), "(none)"), string(e.Gateway), e.Action
	if e.Key != "" {
		a.Resources = []named{{e.Key}}
	}
	a.Unmapped.Nodes, a.Unmapped.Events, a.Unmapped.Writer, a.Unmapped.Version = e.Nodes, e.Events, e.Writer, e.Version
	return cli.JSONLine(o.out, a)
}

func (ocsfLines) flush() error { return nil }

func activityOf(action string) (id int, name string) {
	switch action {
	case "invite", "enroll":
		return 1, "Create"
	case "read", "read-part", "list", "watch", "locate", "explain", "audit", "scores":
		return 2, "Read"
	case "write", "write-part", "grant", "manage", "renew", "readmit", "rotate":
		return 3, "Update"
	case "delete", "reclaim", "revoke", "retention":
		return 4, "Delete"
	}
	return 99, action
}

// sourceOf names the node itself for an event that no caller caused.
func sourceOf(e audit.Event) endpoint {
	if remote, err := netip.ParseAddrPort(e.Remote); err == nil {
		return endpoint{IP: remote.Addr().Unmap().WithZone("").String(), Port: remote.Port()}
	}
	return endpoint{Name: cmp.Or(e.Remote, string(e.Node))}
}
