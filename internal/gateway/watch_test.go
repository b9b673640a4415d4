package gateway_test

import (
	"bufio"
	"encoding/json"
	"strings"
	"testing"

	"example.com/orthant/internal/fault/faulttest"
)

type stream struct {
	t     *testing.T
	lines *bufio.Scanner
}

func (c caller) watch(query string, headers ...string) stream {
	c.t.Helper()
	response := c.open("GET /v1/watch"+query, nil, headers...) //nolint:bodyclose // open sees to that
	if response.StatusCode != 200 || response.Header.Get("Content-Type") != "text/event-stream" {
		c.t.Fatalf("got %s: %s", response.Status, c.finish(response).body)
	}
	return stream{c.t, bufio.NewScanner(response.Body)}
}

// want checks the next event against a schema of openapi.json, and for a text.
func (s stream) want(schema, text string) {
	s.t.Helper()
	document, err := contract()
	faulttest.Must(s.t, err)
	for s.lines.Scan() {
		if data, is := strings.CutPrefix(s.lines.Text(), "data: "); is {
			var event map[string]any
			faulttest.Must(s.t, json.Unmarshal([]byte(data), &event))
			if err := document.Components.Schemas[schema].Value.VisitJSON(event); err != nil || !strings.Contains(data, text) {
				s.t.Fatalf("got %s, want %s: %v", data, text, err)
			}
			return
		}
	}
	s.t.Fatalf("the stream has ended before %s: %v", text, s.lines.Err())
}

func (s stream) wantEnd() {
	s.t.Helper()
	for s.lines.Scan() {
		if strings.HasPrefix(s.lines.Text(), "data: ") {
			s.t.Errorf("got %s", s.lines.Text())
		}
	}
	faulttest.Must(s.t, s.lines.Err())
}

func TestAWatchFollowsChangesUntilItsTokenEnds(t *testing.T) {
	s := start(t, 1)
	events := s.watch("?prefix=alice/in/")
	s.want(200, "PUT /v1/keys/alice/out", "")
	s.want(200, "PUT /v1/keys/alice/in/%0A%0Adata:%20forged", "")
	events.want("Change", `"type":"put","key":"alice/in/\n\ndata: forged"`)
	s.want(204, "DELETE /v1/keys/alice/in/%0A%0Adata:%20forged", "")
	events.want("Change", `"type":"delete"`)
	s.watch("", "Last-Event-ID: 0").want("Change", `"type":"resync"`)

	faulttest.Must(t, s.alice.RevokeToken(t.Context(), s.token))
	events.want("Problem", `"status":401`)
	events.wantEnd()
}

func TestAStopEndsWatchesCleanly(t *testing.T) {
	s := start(t, 1)
	events := s.watch("")
	faulttest.Must(t, s.web.Stop())
	events.wantEnd()
}
