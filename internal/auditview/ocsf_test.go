package auditview_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"example.com/orthant/audit"
)

// required lists what OCSF demands of an API Activity and its objects, with the first
// character of each value in JSON. Of paths with a bar between them, one must be there.
var required = map[string]string{
	"activity_id": "123456789", "category_uid": "6", "class_uid": "6", "severity_id": "123456", "time": "1", "type_uid": "6",
	"metadata.version": `"`, "metadata.product.vendor_name": `"`, "metadata.product.name|metadata.product.uid": `"`,
	"actor.user.name|actor.user.uid": `"`, "api.operation": `"`,
	"src_endpoint.ip|src_endpoint.name": `"`, "dst_endpoint.ip|dst_endpoint.name": `"`,
}

func at(object json.RawMessage, path string) string {
	for name := range strings.SplitSeq(path, ".") {
		var fields map[string]json.RawMessage
		_ = json.Unmarshal(object, &fields) // then it has none
		object = fields[name]
	}
	return string(object)
}

func TestOCSFHasTheRequiredFields(t *testing.T) {
	relayed := read("alice/\n<b>=1")
	relayed.Remote, relayed.Outcome, relayed.Gateway = "via p3", audit.Deny, "web"
	for _, test := range []struct {
		audit.Event
		want map[string]string
	}{
		{read("alice/a"), map[string]string{"type_uid": "600302", "status_id": "1", "src_endpoint.port": "4000", "time": "1767323045678"}},
		{relayed, map[string]string{"status_id": "2", "src_endpoint.name": `"via p3"`, "actor.invoked_by": `"web"`, "resources": `[{"name":"alice/\n<b>=1"}]`}},
		{audit.Event{Time: relayed.Time, Node: "p1", Action: "gap", Outcome: audit.Deny}, map[string]string{"type_uid": "600399", "activity_name": `"gap"`, "severity_id": "4"}},
	} {
		line := json.RawMessage(show(t, "ocsf", test.Event))
		for paths, starts := range required {
			if !slices.ContainsFunc(strings.Split(paths, "|"), func(path string) bool {
				value := at(line, path)
				return value != "" && value != `""` && strings.Contains(starts, value[:1])
			}) {
				t.Errorf("%s lacks %s", line, paths)
			}
		}
		for path, want := range test.want {
			if got := at(line, path); got != want {
				t.Errorf("%s is %s, want %s", path, got, want)
			}
		}
	}
}
